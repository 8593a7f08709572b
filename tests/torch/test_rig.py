import dataclasses

import numpy as np
import pytest

import gpuquat as gq
from tests.support import assert_close, bodies, rigs, run_python

pytestmark = pytest.mark.slow
METHODS = "lbs", "dqs", "auto"


@pytest.fixture(scope="module")
def torch():
    import torch

    return torch


def arm():
    return rigs.with_correctives(rigs.arm(dqs_weights=[0, 0.3, 1]))


def random_pose(model, count=3):
    rng, joints = np.random.default_rng(0), len(model.joint_names)
    return gq.Pose(
        rotations=gq.reference.normalize(rng.normal(size=(count, joints, 4))),
        translations=model.rest_pose.translations * rng.uniform(0.5, 2, (count, joints, 3)),
        scales=rng.uniform(0.8, 1.2, (count, joints, 3)) * rng.choice([1, -1], (count, joints, 1)),
        morph_weights=rng.normal(size=(count, len(model.morph_names))),
    )


def agree(torch, model, pose, method, dtype=None, tolerance=1e-10):
    animator = gq.reference.Animator(model)
    truth = animator.pose(pose, method=method)
    given = {name: torch.tensor(np.array(v), dtype=dtype) for name, v in vars(pose).items()}
    got = gq.torch.Rig(model, method=method)(**given)
    assert got.positions.dtype == (dtype or torch.float64)
    size = max(abs(truth.joint_transforms).max(), abs(truth.positions).max(initial=0))
    assert_close(got.joint_transforms, truth.joint_transforms, tolerance * size)
    assert_close(got.positions, truth.positions, tolerance * size)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(
    "make", [arm, rigs.demo, lambda: gq.load(bodies.npz(bodies.body("smplx", 200)))]
)
def test_values_are_the_references(torch, make, method):
    agree(torch, model := make(), random_pose(model), method)
    agree(torch, model, random_pose(model), method, torch.float32, 1e-5)


@pytest.mark.parametrize("name", [n for n in rigs.real_files() if "captures" not in n])
def test_real_files(torch, shared, name):
    model = rigs.load_quietly(shared / name)
    layers = [gq.Layer(0 if model.clips else None, [0.3, 0.9])]
    for method in "lbs", "dqs":
        agree(torch, model, gq.reference.Animator(model).sample(layers), method)


def test_sparse_weights_give_the_same(torch, monkeypatch):
    monkeypatch.setattr("gpuquat.torch._constants._MOST_DENSE", 0)
    agree(torch, arm(), random_pose(arm()), "auto")


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(
    "rotations",
    [
        [[0, 0, 0, 1]] * 3,
        [[1, 0, 0, 0], [0, 0, 0, 1], [0, 0, 0, 1]],
        [[0, 0, 0, 1], [0, 0.6, 0.8, 0], [0, 0, 0.6, 0.8]],
        np.random.default_rng(1).normal(size=(3, 4)),
    ],
    ids=["identity", "half turn", "half turn at the elbow", "random"],
)
def test_gradients(torch, method, rotations):
    rig, rest = gq.torch.Rig(arm(), method=method), arm().rest_pose
    given = rotations, rest.translations, rest.scales, [0.3]
    inputs = [torch.tensor(np.array(v, float), requires_grad=True) for v in given]
    assert torch.autograd.gradcheck(lambda r, t, s, m: rig(r, t, scales=s, morph_weights=m), inputs)


@pytest.mark.parametrize("scale", [1, 100])
def test_betas_give_the_body_of_that_shape(torch, scale):
    file, betas = bodies.npz(bodies.body("smpl", 60)), np.random.default_rng(0).normal(size=(2, 4))
    rig = gq.torch.Rig(gq.rescale(gq.load_body(file, np.ones(6)), scale))
    rotations = random_pose(rig.model, 1).rotations
    tensors = torch.tensor(rotations), torch.tensor(betas, requires_grad=True)
    got = rig(tensors[0], betas=tensors[1]).positions.detach()
    for vertices, shape in zip(got, betas, strict=True):
        truth = gq.reference.Animator(gq.load_body(file, shape)).pose(gq.Pose(rotations=rotations))
        assert_close(vertices / scale, truth.positions[0], 1e-6)
    assert torch.autograd.gradcheck(lambda b: rig(tensors[0], betas=b), tensors[1:], fast_mode=True)


def test_shapes_matrices_and_devices(torch):
    rig, rotations = gq.torch.Rig(arm()), torch.tensor(random_pose(arm(), 6).rotations)
    with torch.inference_mode():
        flat = rig(rotations).positions
    matrices = torch.tensor(gq.reference.to_matrix(rotations), requires_grad=True)
    rig(matrices).positions.sum().backward()
    assert_close(rig(matrices).positions.detach(), flat, 1e-12)
    assert_close(rig(3 * rotations.view(2, 3, 3, 4)).positions, flat.view(2, 3, 3, 3), 1e-12)
    assert rig(rotations[0]).positions.shape == (3, 3)
    assert rig(rotations[:0]).positions.shape == (0, 3, 3)
    assert rig(rotations, vertices=False).positions is None
    assert rig(rotations.to("meta"), method="lbs").positions.device.type == "meta"


def test_the_models_own_morph_weights_are_the_default(torch):
    model = dataclasses.replace(rigs.arm(), morph_weights=np.array([0.5]))
    got = gq.torch.Rig(model)(torch.tensor(model.rest_pose.rotations)).positions
    assert_close(got, model.positions + 0.5 * model.morph_targets[0])


def test_bad_arguments(torch):
    rig, rotations = gq.torch.Rig(arm()), torch.ones(2, 3, 4)
    with pytest.raises(ValueError, match=r"rotations must have shape \(..., 3, 4\), got \(5, 4\)"):
        rig(torch.ones(5, 4))
    with pytest.raises(ValueError, match="do not broadcast"):
        rig(rotations, torch.ones(5, 3, 3))
    with pytest.raises(ValueError, match="betas are for a body"):
        rig(rotations, betas=torch.ones(2))
    with pytest.raises(TypeError, match="a tensor"):
        rig(rotations.numpy())


def test_ordinary_functions_take_tensors_but_give_no_gradients(torch, gpu):
    q = torch.tensor([[0.0, 0, 0, 2]])
    assert_close(gq.normalize(q, device=gpu), [[0, 0, 0, 1]])
    q.requires_grad_()
    for call in gq.normalize, gq.reference.normalize, lambda q: gq.Quaternion.from_xyzw(q[0]):
        with pytest.raises(TypeError, match=r"gpuquat\.torch\.Rig"):
            call(q)


def test_only_the_torch_module_imports_torch():
    code = """
        import sys, gpuquat
        from gpuquat import *
        print("torch" in sys.modules)
        sys.modules["torch"] = None
        try:
            gpuquat.torch
        except ImportError as error:
            print(error)
    """
    assert run_python(code).startswith("False\ngpuquat.torch needs the 'torch' extra")
