"""What glTF says a file means, from its bytes to vertices."""

import numpy as np
import pytest

import gpuquat as gq
from tests.support import assert_close, rx, rz
from tests.support.gltf import BENT_ARM, TRIANGLE, Gltf, arm, everything, one_each, translation

X = np.array([1.0, 0, 0])


def play(lib, gltf, times=1, **options):
    return lib.animate(gltf.load(), 0, times, **options).positions


def moving_point(*channels):
    gltf = Gltf()
    gltf.node(mesh=gltf.mesh([X], mode=0))
    gltf.clip(*((0, *(c(gltf) if callable(c) else c for c in channel)) for channel in channels))
    return gltf


def at_angles(*degrees):
    return np.array([[[np.cos(a), np.sin(a), 0]] for a in np.radians(degrees)])


def test_frames_have_the_promised_shapes(lib):
    model = arm().load()
    frames = lib.animate(model, "Bend", [0, 1])
    assert (frames.positions.shape, frames.normals, model.joint_names) == (
        (2, 3, 3),
        None,
        ("shoulder", "elbow"),
    )
    assert_close(frames.positions[1], BENT_ARM)
    assert_close(frames.joint_transforms[1], [np.eye(4), gq.reference.compose(X, rz(90))])
    assert_close(lib.animate(model, None, 1).positions, model.positions)
    assert lib.animate(model, 0, [], normals=True).normals.shape == (0, 3, 3)


def test_the_skinned_nodes_own_transform_is_ignored(lib):
    gltf = arm()
    gltf["nodes"][2]["translation"] = [5, 5, 5]
    gltf.node(children=[2], scale=[3, 3, 3])
    assert_close(play(lib, gltf), BENT_ARM)


def test_nodes_above_and_between_joints_apply(lib):
    gltf, shear = arm(), translation((0, 0, 2))
    shear[0, 1] = 0.5
    gltf["nodes"][0]["children"] = [
        gltf.node(children=[1], matrix=translation((0, 1, 0)).T.ravel())
    ]
    top = gltf.node(children=[gltf.node(children=[0], matrix=shear.T.ravel())])
    gltf["animations"] = []
    gltf.clip((1, "rotation", [0], [rz(90)]), (top, "translation", [0, 1], [[0, 0, 0], [1, 0, 0]]))
    assert_close(play(lib, gltf), [[1, 0, 2], [2.5, 1, 2], [3, 2, 2]])
    assert len(gltf.load().joint_names) == 3


def test_joint_order_roots_and_sharing(lib):
    gltf = Gltf()
    child = gltf.node(translation=[0, 0, 1])
    parent, lone = (
        gltf.node(translation=[0, 1, 0], children=[child]),
        gltf.node(translation=[1, 0, 0]),
    )
    mesh, other = (gltf.mesh(np.zeros((3, 3)), **one_each(j)) for j in ([0, 1, 2], [2, 2, 0]))
    first, second = gltf.skin([child, parent, lone]), gltf.skin([lone, child, parent])
    for used, skin in (mesh, first), (other, first), (mesh, second):
        gltf.node(mesh=used, skin=skin)
    c, p, x = (0, 1, 1), (0, 1, 0), X
    assert_close(lib.animate(gltf.load(), None, 0).positions, [c, p, x, x, x, c, x, c, p])


@pytest.mark.parametrize(("dtype", "full"), [("u1", 255), ("u2", 65535)])
def test_every_set_of_influences_counts(lib, dtype, full):
    gltf = Gltf()
    joints = [gltf.node(translation=[n, 0, 0]) for n in range(12)]
    sets = {f"JOINTS_{n}": [np.arange(4) + 4 * n] for n in range(3)}
    sets |= {
        f"WEIGHTS_{n}": gltf.accessor([[full // 12] * 4], dtype, normalized=True) for n in range(3)
    }
    gltf.node(mesh=gltf.mesh([[0, 0, 0]], mode=0, **sets), skin=gltf.skin(joints))
    assert_close(lib.animate(gltf.load(), None, 0).positions, 5.5 * X)


def test_weights_are_repaired(lib):
    gltf = Gltf()
    joints = [gltf.node(translation=offset) for offset in np.eye(3)[:2]]
    listed = [[0, 1, 0, 0], [0, 1, 0, 0], [1, 0, 0, 0], [60000, 1, 7, 7]]
    weights = [[0.49, 0.49, 0, 0], [1, 1, 0, 0], [0, 0, 0, 0], [0, 1, 0, 0]]
    gltf.node(
        mesh=gltf.mesh(np.zeros((4, 3)), JOINTS_0=listed, WEIGHTS_0=weights), skin=gltf.skin(joints)
    )
    with pytest.warns(gq.GpuquatWarning, match=r"primitives\[0\] has 1 vertices with no weight"):
        model = gltf.load()
    assert_close(lib.animate(model, None, 0).positions, [(0.5, 0.5, 0)] * 2 + [(0, 1, 0)] * 2)


def test_rotations_are_slerped_the_short_way(lib):
    keys = np.array([rz(0), -rz(160), rz(200)])
    times, expected = [0.25, 0.9, 1.5], at_angles(40, 144, 180)
    assert_close(play(lib, moving_point(("rotation", [0, 1, 2], 1.5 * keys)), times), expected)

    def shorts(gltf):
        return gltf.accessor(np.round(keys * 32767), "i2", normalized=True)

    # Keys of 16 bits are themselves only this near to the angles.
    assert_close(play(lib, moving_point(("rotation", [0, 1, 2], shorts)), times), expected, 6e-5)


def test_splines_scale_tangents_by_the_interval(lib):
    slope = np.array([0, 0, 0.3, 0])
    keys = [9 * slope, rz(0), slope, -slope, rz(90), 9 * slope]
    middle = (rz(0) + rz(90)) / 2 + 4 * (slope + slope) / 8
    expected = at_angles(0, np.degrees(2 * np.arctan2(middle[2], middle[3])), 90)
    assert_close(
        play(lib, moving_point(("rotation", [1, 5], keys, "CUBICSPLINE")), [0, 3, 6]), expected
    )


def test_steps_land_on_their_keys(lib):
    times = np.arange(1, 40) / 10
    gltf = moving_point(("translation", times, np.outer(times, X), "STEP"))
    assert_close(play(lib, gltf, times)[:, 0, 0], 1 + times)
    assert_close(play(lib, gltf, times[1:] - 1e-4)[:, 0, 0], 1 + times[:-1])


def test_each_channel_is_clamped_alone(lib):
    gltf = moving_point(
        ("translation", [1, 2], [0 * X, X]),
        ("scale", [0, 4], [[1] * 3, [3] * 3]),
        ("rotation", [3], [rx(50)]),
    )
    assert gltf.load().clips[0].duration == 4
    assert_close(play(lib, gltf, [-1, 0.5, 1.5, 3, 1e40])[:, 0, 0], [1, 1.25, 2.25, 3.5, 4])
    assert_close(play(lib, gltf, [-1, 4, 4e6 + 1.5], loop=True)[:, 0, 0], [3.5, 1, 2.25])


def test_repeated_key_times_make_a_jump(lib):
    gltf = moving_point(("translation", [0, 0, 1, 1, 2], np.outer([9, 0, 1, 5, 6], X)))
    assert_close(play(lib, gltf, [0, 0.5, 1, 1.5])[:, 0, 0], [1, 1.5, 6, 6.5])


def test_a_time_that_is_not_finite_spoils_only_its_frame(lib):
    frames = lib.animate(arm().load(), 0, [np.nan, 1, np.inf], normals=True)
    for array in frames.positions, frames.normals, frames.joint_transforms:
        assert np.isnan(array[::2]).all()
    assert_close(frames.positions[1], BENT_ARM)


@pytest.mark.parametrize("method", ["lbs", "dqs"])
def test_morphs_come_before_skinning_and_props_follow_joints(lib, method):
    gltf = arm()
    sparse = {
        "count": 1,
        "indices": {"bufferView": gltf.view(b"\2"), "componentType": 5121},
        "values": {"bufferView": gltf.view(X.astype("f4").tobytes())},
    }
    targets = (
        gltf.add("accessors", componentType=5126, count=3, type="VEC3", sparse=sparse),
        gltf.accessor([[0, 0, 1]] * 3),
    )
    gltf["meshes"][0] |= {"weights": [0.5, 0.25]}
    gltf["meshes"][0]["primitives"][0]["targets"] = [{"POSITION": target} for target in targets]
    gltf["nodes"][1]["children"] = [gltf.node(mesh=gltf.mesh(), translation=X)]
    sword = [[1, 1, 0], [1, 2, 0], [0, 1, 0]]
    assert_close(
        play(lib, gltf, method=method), [[0, 0, 0.25], [1, 0, 0.25], [1, 1.5, 0.25], *sword]
    )


def test_morphs_turn_normals_and_missing_normals_come_from_faces(lib):
    gltf = Gltf()
    gltf.node(mesh=gltf.mesh(NORMAL=[X] * 3, targets=[{"NORMAL": gltf.accessor([[0, 2, 0]] * 3)}]))
    gltf.node(mesh=gltf.mesh(TRIANGLE), rotation=rx(90))
    gltf.clip((0, "weights", [0, 2], [0, 1]))
    normals = lib.animate(gltf.load(), 0, 1, normals=True).normals
    assert_close(normals, [[0.5**0.5, 0.5**0.5, 0]] * 3 + [[0, -1, 0]] * 3)


@pytest.mark.parametrize("method", ["lbs", "dqs"])
def test_everything_at_once_matches_the_reference(device, method):
    play = everything().load(), [0, 1, 1, 1, None], [0.4, 0.3, 1, 1.7, 0]
    ours = gq.animate(*play, method=method, normals=True, tangents=True, device=device)
    truth = gq.reference.animate(*play, method=method, normals=True, tangents=True)
    for name, values in vars(truth).items():
        assert_close(getattr(ours, name), values)


@pytest.mark.parametrize(
    ("clip", "error", "words"),
    [
        ("Run", ValueError, "no clip 'Run'; the clips are 0 'Bend'"),
        (1, ValueError, "no clip 1"),
        (0.0, TypeError, "a name or an index"),
    ],
)
def test_an_unknown_clip_lists_the_others(lib, clip, error, words):
    with pytest.raises(error, match=words):
        lib.animate(arm().load(), clip, 0)


def test_numpy_stands_in_when_there_is_no_device(monkeypatch):
    monkeypatch.setenv("GPUQUAT_DEVICE", "cpu")
    model = arm().load()
    for positions in (
        gq.animate(model, 0, 1).positions,
        gq.Animator(model).evaluate(0, 1).positions,
        gq.skin(BENT_ARM, [[0]] * 3, [[1]] * 3, [np.eye(4)]),
    ):
        assert positions.dtype == np.float32
        assert_close(positions, BENT_ARM)
