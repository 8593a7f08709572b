"""A body's pose correctives follow whatever pose it is given."""

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

import gpuquat as gq
from gpuquat.keyframes.correctives import as_morphs
from tests.support import assert_close, bodies, rx
from tests.support.kernels import force_bundles

# What the manual promises, in metres.
CLOSE = 1e-5


def by_the_paper(file, turns, betas=(), expression=()):
    """Vertices and joints for one pose's matrices (J, 3, 3), from the file's arrays alone."""
    coefficients = np.zeros(file["shapedirs"].shape[2])
    coefficients[: len(betas)], coefficients[10 : 10 + len(expression)] = betas, expression
    shaped = file["v_template"] + file["shapedirs"] @ coefficients
    rest = file["J_regressor"] @ shaped
    corrected = shaped + file["posedirs"] @ (turns[1:] - np.eye(3)).ravel()
    axes, places = [turns[0]], [rest[0]]
    for joint, parent in enumerate(file["kintree_table"][0, 1:], start=1):
        axes.append(axes[parent] @ turns[joint])
        places.append(places[parent] + axes[parent] @ (rest[joint] - rest[parent]))
    each = np.einsum("jab,vjb->vja", axes, corrected[:, None] - rest) + places
    return np.einsum("vj,vja->va", file["weights"], each), np.array(places)


def expected(file, rotations, *coefficients):
    return [
        by_the_paper(file, Rotation.from_quat(q).as_matrix(), *coefficients)[0] for q in rotations
    ]


@pytest.fixture(scope="module")
def smpl():
    file = bodies.body("smpl", 301)
    return file, gq.load_body(bodies.npz(file), np.zeros(1), bodies.npz(bodies.motion("smpl")))


@pytest.mark.parametrize("count", [0, 1, 9, 70])
def test_a_supplied_pose(lib, smpl, count):
    file, model = smpl
    rotations = gq.random((count, 24), seed=0)
    got = lib.Animator(model).pose(gq.Pose(rotations=rotations)).positions
    assert_close(got, np.reshape(expected(file, rotations), (count, 301, 3)), CLOSE)


def test_a_blend_between_keys(lib, smpl):
    file, model = smpl
    animator = lib.Animator(model)
    layers = [gq.Layer(0, [0.01, 0.05]), gq.Layer(0, 0.12, weight=2, mask="spine1")]
    frames = animator.blend(layers)
    travel = np.asarray(frames.joint_transforms)[:, :1, :3, 3] - model.rest_pose.translations[0]
    truth = expected(file, np.asarray(animator.sample(layers).rotations)) + travel
    assert_close(frames.positions, truth, CLOSE)


@pytest.mark.parametrize("scale", [(0.5, 1, 0.2), (-1, 1, 1), (1e-12,) * 3, (0, 0, 0)])
def test_placing_a_body_changes_no_corrective(lib, smpl, scale):
    file, model = smpl
    rotations, placement = (
        gq.random((1, 24), seed=1),
        gq.reference.compose((0, 0, 0), rx(50), scale),
    )
    got = lib.Animator(model).pose(gq.Pose(rotations=rotations), transforms=placement).positions
    assert_close(got, expected(file, rotations) @ placement[:3, :3].T, CLOSE * max(map(abs, scale)))


def test_nan_spoils_only_its_own_frame(lib, smpl):
    rotations = gq.random((9, 24), seed=0)
    rotations[4, 23] = np.nan
    got = np.asarray(lib.Animator(smpl[1]).pose(gq.Pose(rotations=rotations)).positions)
    assert np.isnan(got[4]).all()
    assert np.isfinite(np.delete(got, 4, 0)).all()


@pytest.mark.parametrize("poses", [1, 3])
def test_an_expression_moves_vertices_and_joints(lib, poses):
    file, rng = bodies.body("smplx", 250), np.random.default_rng(0)
    betas, faces = rng.normal(size=10), rng.normal(size=(3, 10))
    rotations = gq.random((poses, 55), seed=0)
    animator = lib.Animator(gq.load_body(bodies.npz(file), betas, expression=faces[0]))
    frames = animator.pose(gq.Pose(rotations=rotations, morph_weights=faces - faces[0]))
    for n, face in enumerate(faces):
        turns = Rotation.from_quat(rotations[n % poses]).as_matrix()
        vertices, joints = by_the_paper(file, turns, betas, face)
        assert_close(np.asarray(frames.positions)[n], vertices, CLOSE)
        assert_close(np.asarray(frames.joint_transforms)[n, :, :3, 3], joints, CLOSE)


@pytest.mark.parametrize("poses", [1, 19])
def test_in_bundles(gpu, monkeypatch, poses):
    runs, model = force_bundles(monkeypatch), gq.load_body(bodies.npz(bodies.body("smplx", 1001)))
    truth = gq.reference.Animator(model)
    world = truth.joint_transforms(gq.Pose(rotations=gq.random((poses, 55), seed=0)))
    faces = np.linspace(0, 1, 19)[:, None] * (np.arange(10) % 3)
    got = gq.Animator(model, device=gpu).skin(world, faces).positions
    assert_close(got, truth.skin(world, faces).positions, CLOSE)
    assert runs


def test_as_morphs_they_are_right_at_the_keys(smpl):
    with pytest.warns(gq.GpuquatWarning, match="207 morph targets"):
        plain = as_morphs(smpl[1])
    keyed, truth = (gq.reference.animate(m, 0, np.arange(5) / 30) for m in (plain, smpl[1]))
    assert_close(keyed.positions, truth.positions)
    assert as_morphs(plain) is plain


def test_pictures_have_correctives(gpu):
    """Turning the left wrist, which carries next to nothing, moves every vertex to the right."""
    file = bodies.body("smpl")
    file["posedirs"] = np.zeros_like(file["posedirs"])
    file["posedirs"][:, 0, 9 * 21 + 4] = -0.25
    renderer = gq.Renderer(gq.load_body(bodies.npz(file)), size=(96, 64), device=gpu)
    camera = gq.Camera.framing(renderer.outline(), azimuth=0, elevation=0)
    rotations, columns = renderer.animator.model.rest_pose.rotations.copy(), []
    for rotations[22] in rx(0), rx(180):
        frames = renderer.animator.pose(gq.Pose(rotations=rotations), vertices=False)
        columns.append(np.nonzero(renderer.render(frames, camera=camera, mask=True).mask)[1].mean())
    assert columns[1] > columns[0] + 5
