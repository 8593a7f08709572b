"""Many poses take another kernel on a software renderer."""

import numpy as np
import pytest

import gpuquat as gq
from gpuquat import gl
from gpuquat.animation import bundles
from gpuquat.animation.skin_layout import SkinLayout
from gpuquat.gl import wide
from gpuquat.rig.influences import tidy_influences
from tests.support import assert_close
from tests.support.kernels import force_bundles

both_methods = pytest.mark.parametrize("method", ["lbs", "dqs"])
both_meshes = pytest.mark.parametrize("coherent", [True, False])


@pytest.fixture
def runs(monkeypatch):
    return force_bundles(monkeypatch)


def rig(vertices, poses, coherent=True, influences=4, scaled=True):
    """In a coherent mesh, neighbours have much the same joints."""
    rng = np.random.default_rng(0)
    joints = rng.integers(0, 3 if coherent else 56, (vertices, influences))
    joints += np.arange(vertices)[:, None] // 40 % 5
    weights = rng.random((vertices, influences)) * (np.arange(influences) <= joints[:, :1])
    rotations = gq.reference.from_rotvec(rng.normal(0, 0.5, (poses, 60, 3)))
    scales = rng.uniform(0.8, 1.1, (poses, 60, 3)) if scaled else np.ones(3)
    transforms = gq.reference.compose(rng.random((poses, 60, 3)), rotations, scales)
    return rng.uniform(-1, 1, (vertices, 3)), joints, weights, transforms


def assert_same_with_nans(got, expected):
    assert_close(np.nan_to_num(np.asarray(got), nan=9), np.nan_to_num(expected, nan=9))


@both_meshes
def test_joints_are_shared_where_neighbours_have_the_same(coherent):
    _, joints, weights, _ = rig(200, 1, coherent)
    joints, weights, _ = tidy_influences(joints, weights, 60)
    assert SkinLayout(joints, weights.astype("f4")).is_coherent == coherent


@both_meshes
def test_every_number_is_written_wherever_poses_start_and_end(gpu, runs, monkeypatch, coherent):
    monkeypatch.setattr(bundles, "_LONGEST_STRIP", 3)
    for vertices in *range(8, 18), 48, 49, 301:
        for poses in 1, 2, 7, 8, 9, 14, 19:
            given = rig(vertices, poses, coherent)
            out = gpu.array(np.full((poses, vertices, 3), 9))
            assert_close(gq.skin(*given, out=out), gq.reference.skin(*given))
    assert len(runs) == 13 * 7


def test_nothing_is_written_past_the_end(gpu, runs):
    given, room = rig(1501, 11), np.full((12, 1501, 3), 9, np.float32)
    gq.skin(*given, device=gpu, out=room[:11])
    assert runs
    assert (room[11] == 9).all()


@both_methods
@both_meshes
def test_normals(gpu, runs, method, coherent):
    given = rig(203, 11, coherent, influences=6 if coherent else 3)
    options = {"method": method, "normals": given[0][::-1]}
    assert_close(gq.skin(*given, device=gpu, **options), gq.reference.skin(*given, **options))
    assert runs


def test_dual_quaternions_skip_the_stretch_only_if_there_is_none(gpu, runs):
    *mesh, transforms = rig(50, 9, scaled=False)
    for scale in 1, 1 + 1e-5:
        transforms[-1, 2, :3, :3] *= scale
        got = gq.skin(*mesh, transforms, method="dqs", device=gpu)
        assert_close(got, gq.reference.skin(*mesh, transforms, method="dqs"))
    assert len(runs) == 2


def test_each_vertex_takes_its_signs_from_its_own_heaviest_joint(gpu, runs):
    points, joints, weights, _ = rig(100, 1)
    transforms = gq.reference.compose((0, 0, 0), gq.random((9, 7), seed=1))
    given = points / 2, joints, weights, transforms
    assert_close(gq.skin(*given, method="dqs", device=gpu), gq.reference.skin(*given, method="dqs"))
    assert runs


@pytest.mark.parametrize("resident", [False, True])
def test_in_chunks(gpu, runs, monkeypatch, resident):
    monkeypatch.setattr(gl.context_of(gpu).traits, "max_output_bytes", 100_000)
    monkeypatch.setattr(gl.context_of(gpu), "plans", {})
    *mesh, transforms = rig(101, 151)
    got = gq.skin(*mesh, gpu.array(transforms) if resident else transforms, device=gpu)
    assert_close(got, gq.reference.skin(*mesh, transforms))
    assert runs


@pytest.mark.parametrize("spoiled", [0, 2, 3])
@pytest.mark.parametrize("value", [np.nan, np.inf])
def test_what_is_not_finite_spreads_to_no_neighbour_or_later_row(gpu, runs, spoiled, value):
    given = rig(200, 10)
    given[spoiled].flat[20] = value
    assert_same_with_nans(gq.skin(*given, device=gpu), gq.reference.skin(*given))


@pytest.mark.parametrize("normals", [False, True])
def test_morphs_that_are_sparse_zero_or_only_change_normals(gpu, runs, normals):
    rng = np.random.default_rng(0)
    points, joints, weights, _ = rig(99, 1)
    position_deltas, normal_deltas = rng.uniform(-0.2, 0.2, (2, 5, 99, 3))
    position_deltas[0, :90] = position_deltas[1, 20:] = position_deltas[2] = normal_deltas[
        :2
    ] = normal_deltas[2, ::2] = 0
    position_deltas[4] = normal_deltas[4] = 0
    model = gq.Model.from_arrays(
        list("abcdefg"),
        [-1] * 7,
        gq.Pose(translations=rng.random((7, 3))),
        positions=points,
        faces=[[0, 1, 2]],
        normals=points[::-1],
        influences=joints,
        weights=weights,
        morph_targets=position_deltas,
        morph_normals=normal_deltas,
    )
    animator, truth = gq.Animator(model, device=gpu), gq.reference.Animator(model)
    world = rig(1, 1)[3][:, :7]
    for used in *np.eye(5), np.ones(5), np.zeros(5), (1, np.nan, 0, 0, 0):
        amounts = np.linspace(0, 1, 9)[:, None] * used
        got, expected = (each.skin(world, amounts, normals=normals) for each in (animator, truth))
        assert_same_with_nans(got.positions, expected.positions)
        if normals:
            assert_same_with_nans(got.normals, expected.normals)
    assert len(runs) == 8


@both_methods
def test_a_model_of_several_meshes(gpu, runs, method):
    model, times = gq.demo_character(low_poly=True), np.linspace(0, 2, 9)
    for clip in "Idle", "Run":
        assert_close(
            gq.animate(model, clip, times, method=method, device=gpu).positions,
            gq.reference.animate(model, clip, times, method=method).positions,
        )
    assert len(runs) == 2


@pytest.mark.parametrize("fault", [None, "changes_bits", "has_no_doubles"])
def test_floats_are_stored_in_pairs_only_if_their_bits_come_through(runs, monkeypatch, fault):
    stores = (gl.source.ROOT / "kernels" / "wide.glsl").read_text()
    faults = {"changes_bits": "double(1.5) + packDouble2x32", "has_no_doubles": "missing"}
    stores = stores.replace("packDouble2x32", faults.get(fault, "packDouble2x32"))
    for module in wide, bundles:
        monkeypatch.setattr(
            module, "Shader", lambda path: gl.Shader(path, (), (("kernels/wide.glsl", stores),))
        )
    with gq.Device() as device:
        context, given = gl.context_of(device), rig(51, 9)
        assert wide.stores_wide(context) == (context.traits.wide_stores and not fault)
        assert_close(gq.skin(*given, device=device), gq.reference.skin(*given))
    assert runs
