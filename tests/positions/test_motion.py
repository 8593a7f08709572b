"""`motion_from_positions`, and files of positions."""

import io
import pickle

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

import gpuquat as gq
from tests.positions.support import (
    COLUMNS,
    KIMODO,
    LIMB_TOPS,
    degrees_apart,
    in_layout,
    indices,
    kimodo,
    played,
    walk,
)
from tests.support import assert_close
from tests.support.rigs import load_quietly, worlds

PERSON, TRUTH = walk()
SMPL = in_layout("smpl", PERSON, TRUTH)
LIMBS = [s + part for s in ("Left", "Right") for part in ("Arm", "Hand", "UpLeg", "Leg", "Foot")]


def told(words, *arguments, **options):
    with pytest.warns(gq.GpuquatWarning, match=words) as caught:
        model = gq.motion_from_positions(*arguments, **options)
    assert len(caught) == 1
    return model


def points_of(model, frames=61, names=None):
    points = played(model, 30, frames)[..., :3, 3]
    return points if names is None else points[:, indices(model, names)]


@pytest.mark.parametrize("layout", COLUMNS)
def test_each_layout(layout):
    model = gq.motion_from_positions(in_layout(layout, PERSON, TRUTH), 30, layout)
    assert model.clips[0].duration == 2
    assert_close(
        points_of(model, 61, LIMBS), TRUTH[..., :3, 3][:, indices(PERSON, LIMBS)] / 100, 1e-3
    )
    names = ["Hips", "Head", *LIMB_TOPS]
    found, truth = played(model, 30, 61)[:, indices(model, names)], TRUTH[:, indices(PERSON, names)]
    assert np.median(degrees_apart(found, truth), axis=0).max() < 1
    rest = dict(zip(model.joint_names, model.rest_pose.translations, strict=True))
    assert_close([rest["LeftForeArm"], rest["RightLeg"]], [(0.28, 0, 0), (0, -0.43, 0)], 1e-6)


@pytest.mark.parametrize(
    ("change", "words"),
    [
        (np.eye(3), r"\(61, 22, 3\) for SMPL joints, in metres, with \+y up$"),
        (100 * np.array([[1, 0, 0], [0, 0, 1], [0, -1, 0]]), r"centimetres, with \+z up$"),
        (1000 * np.diag([1, -1, -1]), "millimetres, with -y up$"),
        (np.eye(3) / 0.0254, "unknown units"),
        (np.diag([1, 1, -1]), "left-handed"),
    ],
)
def test_units_and_axes_are_found(change, words):
    model = told(words, SMPL @ change, 30)
    assert model.up == (0, 1, 0)
    assert_close(points_of(model), SMPL, 1e-4)


def test_a_cameras_space_is_put_on_the_floor():
    found = points_of(told("-y up, .* off the floor", SMPL * (1, -1, -1) + (0, 1.4, 5), 30))
    assert_close(found + np.array([0, 0, 5]), SMPL, 0.03)


@pytest.mark.parametrize(
    "axes", [np.diag([1, -1, -1]), np.eye(3), np.eye(3)[[0, 2, 1]] * (1, -1, 1)]
)
def test_landmarks_centred_on_the_hips_keep_their_feet_on_the_floor(axes):
    marks = in_layout("mediapipe", PERSON, TRUTH)
    marks = (marks - marks[:, 23:25].mean(axis=1, keepdims=True)) @ axes
    marks[30:32, 27:] = 0  # The feet are out of the picture.
    model = told("MediaPipe.*centred", np.dstack([marks, np.full((61, 33), 0.9)]), 30)
    truth = TRUTH[..., 1, 3][:, indices(PERSON, LIMBS)] / 100
    assert_close(points_of(model, 61, LIMBS)[..., 1], truth, 0.03)


@pytest.mark.parametrize("up", ["y", "z"])
def test_someone_lying_down_is_not_stood_up(up):
    lying = in_layout("smpl", PERSON, worlds(PERSON, None, [0.0]))[..., [0, 2, 1]] * (1, 1, -1)
    lying += 0, 0.12, 0.95
    given = lying if up == "y" else lying[..., [0, 2, 1]] * (1, -1, 1)
    assert_close(points_of(told(rf"\+{up} up$", given, 30), 1), lying, 1e-4)


def test_someone_who_climbs_stays_above_the_floor():
    climbing = SMPL + np.linspace(0, 1, 61)[:, None, None] * (0, 1, 0)
    assert_close(points_of(gq.motion_from_positions(climbing, 30, "smpl")), climbing, 1e-4)


def test_a_stated_up_is_not_guessed_at():
    model = gq.motion_from_positions(SMPL[..., [0, 2, 1]] * (1, -1, 1), 30, "smpl", up="z")
    assert_close(points_of(model), SMPL, 1e-4)


def features(points, headings):
    """HumanML3D's encoding: `headings` turn each frame to face +z."""
    turns = Rotation.from_euler("y", headings[:, None]).as_matrix()
    ground = points[:, :1] * (1, 0, 1)
    result = np.zeros((len(points), 263))
    result[:-1, 0] = np.diff(headings) / 2
    result[:-1, 1:3] = (turns[1:] @ np.diff(ground, axis=0).mT)[:, [0, 2], 0]
    result[:, 3] = points[:, 0, 1]
    result[:, 4:67] = ((points - ground) @ turns.mT)[:, 1:].reshape(len(points), -1)
    return result


@pytest.mark.parametrize(
    ("array", "words"),
    [
        (features(SMPL, np.linspace(0, 4, 61)), "features"),
        (features(SMPL, np.linspace(0, 4, 61)).T[None, :, None], "features"),
        (SMPL.transpose(1, 2, 0)[None], "joints, 3, frames"),
        (SMPL.reshape(61, 66), "flattened"),
        (SMPL[None].astype(np.float32), "SMPL"),
    ],
    ids=["features", "features as MDM has them", "MDM", "flat", "a batch of one"],
)
def test_other_shapes(array, words):
    assert_close(points_of(told(words, array, 30)), SMPL, 1e-4)


def test_each_sample_is_a_clip():
    model = told("SMPL", np.stack([SMPL, SMPL[::-1]]).transpose(0, 2, 3, 1), 30)
    assert [clip.name for clip in model.clips] == ["motion_0", "motion_1"]
    assert_close(worlds(model, 1, [0.0])[0, :, :3, 3], SMPL[-1], 1e-4)


def test_bones_are_steady_under_noise():
    noisy = SMPL + np.random.default_rng(0).normal(0, 0.01, SMPL.shape)
    model = gq.motion_from_positions(noisy, 30, "smpl")
    found, parents = points_of(model), model.joint_parents[1:]
    lengths, truth = (np.linalg.norm(p[:, 1:] - p[:, parents], axis=-1) for p in (found, SMPL))
    assert np.ptp(lengths, axis=0).max() < 1e-6
    assert_close(lengths[0], truth[0], 0.01)
    assert np.linalg.norm(found - SMPL, axis=-1).mean() < 0.025


@pytest.mark.parametrize("joints", [[18], [20], [0], [1, 4, 7], slice(None)], ids=str)
def test_short_gaps_are_bridged(joints):
    gappy = SMPL.copy()
    gappy[21:24, joints] = np.nan
    assert_close(points_of(gq.motion_from_positions(gappy, 30, "smpl")), SMPL, 0.05)


def test_a_long_gap_is_reported_and_does_not_snap_to_rest():
    gappy = SMPL.copy()
    gappy[10:40, [18, 20]], gappy[55:] = np.nan, 0
    found = points_of(told("unseen for 1 s", gappy, 30, "smpl"))
    assert np.linalg.norm(np.diff(found, axis=0), axis=-1).max() < 0.12


def test_an_upper_body():
    upper = in_layout("coco", PERSON, TRUTH)
    upper[:, 13:] = np.nan
    model = told("left out LeftLeg, LeftFoot", upper, 30, "coco")
    assert_close(points_of(model, 61, ["LeftHand"])[:, 0], upper[:, 9], 1e-4)


@pytest.mark.filterwarnings("ignore::gpuquat.GpuquatWarning")
@pytest.mark.parametrize(
    "joints", [slice(None), [1, 2, 4, 5, 7, 8], [16, 17, 18, 19, 20, 21]], ids=str
)
def test_bones_of_no_length(joints):
    collapsed = SMPL.copy()
    collapsed[:, joints] = SMPL[:, :1]
    assert_close(points_of(gq.motion_from_positions(collapsed, 30))[:, 0], SMPL[:, 0], 1e-4)


def test_the_wrong_layout_is_noticed():
    told("another layout", np.random.default_rng(0).normal(size=(61, 263)), 30, "humanml3d")
    for right, wrong in ("coco", "h36m"), ("h36m", "coco"):
        told("another layout", in_layout(right, PERSON, TRUTH), 30, wrong)


def test_your_own_layout_in_any_order_and_with_any_names():
    order = np.random.default_rng(0).permutation(21)
    parents = [f"j{p}" if p >= 0 else None for p in PERSON.joint_parents[order]]
    layout = [f"j{joint}" for joint in order], parents
    model = told("centimetres", TRUTH[:, order][..., :3, 3], 30, layout)
    found = played(model, 30, 61)[:, indices(model, [f"j{joint}" for joint in range(21)])]
    assert_close(found[..., :3, 3], TRUTH[..., :3, 3] / 100, 1e-4)
    assert np.median(degrees_apart(found, TRUTH), axis=0).max() < 1


def test_what_is_no_person_keeps_its_units():
    angles = np.linspace(0, 3, 61)[:, None] * [1, 2, 3]
    points = 50 + np.stack([np.cos(angles), 0 * angles, np.sin(angles)], axis=-1).cumsum(axis=1)
    model = gq.motion_from_positions(points, 30, {"names": [*"abc"], "parents": [-1, 0, 1]})
    assert_close(points_of(model), points, 1e-5)


@pytest.mark.parametrize("name", KIMODO)
def test_generated_motion(shared, name):
    layout, points, truth = kimodo(shared, name)
    model = gq.motion_from_positions(points, 30, layout)
    world = played(model, 30, len(points))
    assert np.linalg.norm(world[..., :3, 3] - points, axis=-1).max() < 0.005
    tops = indices(model, ["LeftArm", "RightArm", "LeftLeg", "RightLeg"])
    assert np.median(degrees_apart(world, truth)[:, tops], axis=0).max() < 3


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::gpuquat.GpuquatWarning")
@pytest.mark.parametrize("folder", ["captures", "mocap", "motion"])
def test_positions_of_a_capture_move_a_character_as_the_capture_does(shared, folder):
    for path in sorted((shared / folder).glob("*.bvh")):
        capture = load_quietly(path)
        times = np.arange(0, min(capture.clips[0].duration, 4), 1 / 30)
        capture = gq.trim(capture, 0, times[-1])
        layout = capture.joint_names, capture.joint_parents
        model = gq.motion_from_positions(worlds(capture, 0, times)[..., :3, 3], 30, layout)
        found, truth = (
            worlds(gq.retarget(m, PERSON, pin_feet=False), 0, times) for m in (model, capture)
        )
        errors = degrees_apart(found, truth)[:, indices(PERSON, LIMB_TOPS)]
        # CMU's elbows bend about an axis 30 degrees from its T-pose's, which no position shows.
        offsets = [30, 30, 0, 0] if path.name.startswith("cmu") else 0
        assert abs(np.median(errors, axis=0) - offsets).max() < 10, path.name


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ((SMPL,), "give fps="),
        ((SMPL, 0), "fps must be"),
        ((SMPL[:, :17], 30), "'h36m' or 'coco'"),
        ((SMPL[:, :19], 30), "your own"),
        ((SMPL, 30, "coco"), "has 17 joints, but the positions have 22"),
        ((SMPL, 30, "kinect"), "layout must be"),
        ((SMPL[..., :2], 30), "2D"),
        ((SMPL[:0], 30), "must have shape"),
        ((SMPL * np.nan, 30), "never show"),
        ((SMPL[:, :2], 30, (["a", "b"], [1, 0])), "circle"),
        ((SMPL[:, :2], 30, {"names": ["a", "b"], "parents": [-1, 2]}), "a parent for each"),
    ],
)
def test_it_asks(arguments, words):
    with pytest.raises(ValueError, match=words):
        gq.motion_from_positions(*arguments)


def saved(save, *arrays, **named):
    save(file := io.BytesIO(), *arrays, **named)
    return file.getvalue()


def test_files(tmp_path):
    (tmp_path / "jump.npy").write_bytes(saved(np.save, SMPL))
    with pytest.warns(gq.GpuquatWarning, match="jump.npy: took"):
        model = gq.load(tmp_path / "jump.npy", fps=30)
    assert model.clips[0].name == "jump"
    gq.save(model, tmp_path / "jump.bvh")
    assert_close(points_of(gq.load(tmp_path / "jump.bvh"), 61, model.joint_names), SMPL, 1e-4)
    arrays = {"names": model.joint_names, "parents": model.joint_parents, "fps": 30, "joints": SMPL}
    assert_close(points_of(gq.load(saved(np.savez_compressed, **arrays))), SMPL, 1e-4)
    assert_close(points_of(gq.load(saved(np.savez, a=SMPL), fps=30, layout="smpl")), SMPL, 1e-4)


def test_files_that_are_refused(monkeypatch):
    pickled = saved(np.save, {"motion": SMPL}), saved(np.savez, joints={"motion": SMPL})
    for name in "load", "loads":
        monkeypatch.setattr(pickle, name, None)
    for content, words in (
        *((content, "pickle") for content in pickled),
        (saved(np.save, SMPL)[:-9], "cut short"),
        (saved(np.save, ["a"]), "must hold numbers"),
        (saved(np.savez, a=SMPL, b=SMPL), "only a, b"),
    ):
        with pytest.raises(gq.FormatError, match=words):
            gq.load(content, fps=30)
    with pytest.raises(gq.LimitError):
        gq.load(saved(np.save, SMPL), fps=30, limits=gq.Limits(memory_bytes=10**5))
