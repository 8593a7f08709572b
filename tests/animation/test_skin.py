import numpy as np
import pytest

import gpuquat as gq
from gpuquat import gl
from gpuquat.reference import compose
from tests.support import IDENTITY, NO_GL, assert_close, run_python, rx, rz

METHODS = pytest.mark.parametrize("method", ["lbs", "dqs"])
ORIGIN = (0, 0, 0)
ANGLES = np.linspace(0, 2 * np.pi, 12)
RING = np.column_stack([np.full(12, 0.5), np.cos(ANGLES), np.sin(ANGLES)])
BOTH, HALVES = np.tile([0, 1], (12, 1)), np.full((12, 2), 0.5)


def twisted(degrees):
    return compose(ORIGIN, [IDENTITY, rx(degrees)])


def random_rig(influences, batch=(3,)):
    rng = np.random.default_rng(0)
    turns = gq.reference.from_rotvec(rng.normal(0, 0.5, (*batch, 7, 3)))
    transforms = compose(
        rng.uniform(-1, 1, (*batch, 7, 3)), turns, rng.uniform(0.5, 1, (*batch, 7, 3))
    )
    return (
        rng.uniform(-1, 1, (50, 3)),
        rng.integers(0, 7, (50, influences)),
        rng.random((50, influences)),
        transforms,
    )


@pytest.mark.parametrize(("method", "radius"), [("dqs", 1), ("lbs", np.cos(np.radians(85)))])
def test_a_twisted_ring(lib, method, radius):
    ring = lib.skin(RING, BOTH, HALVES, twisted(170), method=method)
    assert_close(ring, gq.reference.rotate(rx(85), RING * (1, radius, radius)))


@pytest.mark.parametrize("influences", [1, 3, 4, 5, 13])
@pytest.mark.parametrize("batch", [(), (2, 3), (0,), (37,)])
def test_linear_blend_is_the_weighted_sum(lib, influences, batch):
    points, joints, weights, transforms = random_rig(influences, batch)
    shares = weights / weights.sum(axis=1, keepdims=True)
    expected = np.einsum(
        "vk,...vkab,vb->...va", shares, transforms[..., joints, :3, :], np.c_[points, np.ones(50)]
    )
    got = lib.skin(points, joints, weights, transforms)
    assert got.shape == (*batch, 50, 3)
    assert_close(got, expected)


@METHODS
@pytest.mark.parametrize("influences", [2, 9])
def test_resident_rigs_match_the_reference(device, method, influences):
    rig = random_rig(influences)
    got = gq.skin(*map(device.array, rig), method=method, normals=rig[0])
    for ours, truth in zip(
        got, gq.reference.skin(*rig, method=method, normals=rig[0]), strict=True
    ):
        assert isinstance(ours, gq.GpuArray)
        assert_close(ours, truth)


def test_one_influence_is_the_same_by_either_method(lib):
    rng = np.random.default_rng(0)
    transforms = np.tile(np.eye(4), (400, 1, 1))
    transforms[:, :3] = rng.uniform(-0.5, 0.5, (400, 3, 4))
    squashes = np.repeat([(1, 1, 1), (1, 0, 1), (0, 0, -1), (0, 0, 0), (1, 1e-5, 1e-3)], 80, axis=0)
    transforms = (
        transforms @ compose(ORIGIN, IDENTITY, squashes) @ compose(ORIGIN, gq.random(400, seed=0))
    )
    rig = rng.uniform(-1, 1, (400, 3)), np.arange(400)[:, None], np.ones((400, 1)), transforms
    assert_close(lib.skin(*rig, method="dqs"), lib.skin(*rig, method="lbs"))


@pytest.mark.parametrize("scale", [(0.01,) * 3, (1 + 1e-5,) * 3, (-1, -1, -1), (-1, 1, 1)])
def test_dual_quaternions_keep_the_shape_under_a_common_scale(lib, scale):
    scaled = lib.skin(RING, BOTH, HALVES, np.diag([*scale, 1]) @ twisted(170), method="dqs")
    assert_close(scaled / scale, gq.reference.rotate(rx(85), RING))


def test_a_joint_scaled_to_zero_blends_linearly(lib):
    transforms = compose(ORIGIN, IDENTITY, [(1, 1, 1), ORIGIN])
    positions, normals = lib.skin(RING, BOTH, HALVES, transforms, method="dqs", normals=RING)
    assert_close(positions, RING / 2)
    assert_close(np.linalg.norm(normals, axis=1), 1)


def test_no_pop_when_a_quaternion_changes_sign(lib):
    degrees = np.arange(0, 720, 5)
    transforms = compose(ORIGIN, [[rx(d), rx(d + 40)] for d in degrees])
    expected = gq.reference.rotate([[rx(d + 20)] for d in degrees], RING)
    assert_close(lib.skin(RING, BOTH, HALVES, transforms, method="dqs"), expected)


def test_signs_follow_the_heaviest_influence(lib):
    transforms = compose(ORIGIN, [rx(-100), rx(100), rx(0)])
    point = lib.skin([[0, 1, 0]], [[0, 1, 2]], [[0.2, 0.2, 0.6]], transforms, method="dqs")
    assert_close(point, [[0, 1, 0]])


@METHODS
@pytest.mark.parametrize("scale", [(1, 4, 0.5), (-1, 2, 1), (-1e-9,) * 3])
def test_normals_go_by_the_inverse_transpose(lib, method, scale):
    transform = compose((1, 2, 3), rz(30), scale)
    _, normals = lib.skin(RING, BOTH, HALVES, [transform] * 2, method=method, normals=RING)
    expected = RING @ np.linalg.inv(transform[:3, :3])
    assert_close(normals, expected / np.linalg.norm(expected, axis=1, keepdims=True))


@METHODS
def test_odd_weights(lib, method):
    transforms = compose([(1, 0, 0), (0, 1, 0)], IDENTITY)
    joints, weights = [[0, 1], [0, 1], [999, 1], [1, 0]], [[0.49, 0.49], [1, 1], [0, 1], [0, 0]]
    with pytest.warns(gq.GpuquatWarning, match="1 vertices have no weight"):
        got = lib.skin(np.zeros((4, 3)), joints, weights, transforms, method=method)
    assert_close(got, [(0.5, 0.5, 0), (0.5, 0.5, 0), (0, 1, 0), (0, 1, 0)])


@METHODS
def test_what_is_not_finite_spoils_only_its_own_vertices(lib, method):
    transforms = compose(np.ones((2, 3)), IDENTITY)
    transforms[1, 0, 3] = np.inf
    points = [[0, 0, 0], [0, 0, 0], [np.nan, 0, 0], [0, 0, 0]]
    got = lib.skin(
        points, BOTH[:4], [[1, 0], [1, 1], [1, 0], [np.nan, 0]], transforms, method=method
    )
    assert_close(got[0], 1)
    assert np.isnan(got[1:]).all()


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"joints": BOTH + 70}, "vertex 0 uses joint 70, but there are 2 joints"),
        ({"joints": -BOTH}, "uses joint -1"),
        ({"joints": BOTH / 2}, "whole numbers"),
        ({"weights": HALVES[:5]}, r"weights must have shape \(12, 2\)"),
        ({"transforms": np.eye(4)}, r"\(\.\.\., J, 4, 4\)"),
        ({"method": "fast"}, "'lbs' or 'dqs', got 'fast'"),
    ],
)
def test_bad_rigs_are_named(lib, changes, words):
    with pytest.raises(ValueError, match=words):
        lib.skin(
            **{"positions": RING, "joints": BOTH, "weights": HALVES, "transforms": twisted(0)}
            | changes
        )


@METHODS
def test_a_prepared_mesh_skins_as_skin_does(device, method):
    *arrays, transforms = random_rig(5)
    normals = arrays[0][::-1].copy()
    truth = gq.reference.skin(*arrays, transforms, method=method, normals=normals)
    mesh = gq.SkinnedMesh(*arrays, normals=normals, device=device)
    for array in *arrays, normals:
        array[:] = 0  # It has its own copies.
    assert_close(mesh.skin(transforms, method=method, normals=True), truth)
    one = mesh.skin(device.array(transforms[1]), method=method)
    assert isinstance(one, gq.GpuArray)
    assert_close(one, truth[0][1])


def test_a_prepared_mesh_is_not_checked_or_uploaded_again(gpu, monkeypatch):
    *arrays, transforms = random_rig(4)
    mesh, there = gq.SkinnedMesh(*arrays, device=gpu), gpu.array(transforms)
    out = mesh.skin(there)
    monkeypatch.setattr("gpuquat.signatures.rigging.stray_joint", None)
    monkeypatch.setattr(gl.context_of(gpu).memory, "write", lambda _, host: 1 / (not host.size))
    assert mesh.skin(there, out=out) is out


def test_a_prepared_mesh_follows_its_resident_positions(gpu):
    points = gpu.array(RING)
    mesh = gq.SkinnedMesh(points, BOTH, HALVES)
    points.write(2 * RING)
    assert_close(mesh.skin(twisted(0)), 2 * RING)


def test_a_prepared_mesh_refuses_what_it_cannot_do(gpu):
    mesh = gq.SkinnedMesh(RING, BOTH + 1, HALVES, device=gpu)
    with pytest.raises(ValueError, match="vertex 0 uses joint 2, but there are 2 joints"):
        mesh.skin(twisted(0))
    with pytest.raises(ValueError, match="made without normals="):
        mesh.skin(twisted(0), normals=True)
    with pytest.raises(ValueError, match="uses joint -1, which is not a valid index"):
        gq.SkinnedMesh(RING, -BOTH, HALVES, device=gpu)


def test_a_prepared_mesh_without_gl():
    code = """
        import numpy as np, gpuquat as gq
        mesh = gq.SkinnedMesh([[1, 0, 0]], [[0]], [[1]], normals=[[0, 1, 0]])
        print(mesh.device, *np.add(mesh.skin([np.diag([2, -1, 1, 1])], normals=True), 0))
    """
    assert run_python(code, **NO_GL) == "None [[2. 0. 0.]] [[ 0. -1.  0.]]\n"
