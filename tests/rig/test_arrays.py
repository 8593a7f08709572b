"""Reading a model as arrays, and building one from them."""

import copy
import dataclasses
import io
import pickle
import re

import numpy as np
import pytest
from PIL import Image

import gpuquat as gq
from tests.support import IDENTITY, assert_close, rz
from tests.support.rigs import (
    all_keys,
    arm,
    demo,
    every_kind_of_key,
    load_quietly,
    points,
    real_files,
    size,
    vertices,
)

SKIN = ("positions", "faces", "influences", "weights", "inverse_binds", "palette_joints")
LOOK = ("normals", "texcoords", "colors", "morph_targets", "morph_normals", "morph_names")


def rebuilt(model, fields=SKIN + LOOK):
    arrays = {name: getattr(model, name) for name in fields}
    return gq.Model.from_arrays(model.joint_names, model.joint_parents, model.rest_pose, **arrays)


@pytest.mark.slow
@pytest.mark.parametrize("name", real_files())
def test_every_real_rig_is_rebuilt_from_what_can_be_read(shared, name):
    model = load_quietly(shared / name)
    copied, near = rebuilt(model), 1e-6 * size(model)
    assert_close(points(copied, None, 0), points(model, None, 0), near)
    for clip in model.clips[:2]:
        times = np.unique(np.array([0, 0.37, 0.81]) * clip.duration)
        pose = gq.reference.Animator(model).sample([gq.Layer(clip.name, times)])
        sampled = copied.with_clip("sampled", times, pose)
        keyed = copied.with_keys("keyed", all_keys(model, clip.name), duration=clip.duration)
        assert keyed.clips[0].duration == clip.duration
        truth = points(model, clip.name, times)
        assert_close(points(sampled, 0, times), truth, near)
        assert_close(points(keyed, 0, times), truth, near)


def test_a_built_model_plays(lib):
    bend = np.tile(IDENTITY, (2, 3, 1))
    bend[1, 1] = 3 * rz(90)
    model = arm().with_clip("bend", [0, 2], gq.Pose(rotations=bend, morph_weights=[[0], [1]]))
    assert (model.clips[0].name, model.clips[0].duration) == ("bend", 2)
    frames = lib.animate(model, "bend", [0, 2])
    assert_close(frames.positions, [model.positions, [[1, 1, 1], [1, 2, 0], [0, 3, 0]]])


def test_a_built_model_is_saved_drawn_and_retargeted(gpu, tmp_path, validate):
    source, times = demo(), np.linspace(0, 0.8, 9)
    pose = gq.Animator(source, device=gpu).sample([gq.Layer("Walk", times)])
    model = rebuilt(source).with_clip("Walk", times, pose)
    gq.save(model, path := tmp_path / "built.glb")
    assert validate(path) == []
    for played in gq.load(path), gq.retarget(source, rebuilt(source)):
        assert_close(vertices(played, "Walk", times), vertices(source, "Walk", times), 1e-5)
    ours, theirs = (
        gq.Renderer(m, size=(64, 64), device=gpu).render("Walk", mask=True).mask
        for m in (model, gq.load(path))
    )
    assert ours.sum() > 100
    assert (ours != theirs).sum() < 5


def test_a_texture_is_drawn(gpu):
    Image.new("RGB", (2, 2), "red").save(png := io.BytesIO(), "PNG")
    model = arm(texcoords=np.zeros((3, 2)), texture=png.getvalue())
    picture = gq.Renderer(model, size=(64, 64), device=gpu).render(None, mask=True)
    red, green, _ = np.median(picture.color[picture.mask > 0], axis=0)[:3]
    assert red > 2 * green


def test_the_rest_pose_takes_its_fixed_transforms_along():
    offsets = np.tile(np.eye(4), (3, 1, 1))
    offsets[1] = gq.reference.compose([0, 0, 5], rz(90), [2, 2, 2])
    model = arm(joint_offsets=offsets)
    assert_close(points(model, None, 0)[0, :3], [[0, 1, 0], [0, 3, 5], [0, 5, 5]])
    assert_close(vertices(model, None, 0)[0], model.positions)
    rest = model.rest_pose
    for pose in rest, copy.copy(rest), pickle.loads(pickle.dumps(rest)), dataclasses.replace(rest):
        assert_close(arm(rest_pose=pose).joint_offsets, offsets, 0)
    assert_close(gq.reference.Animator(model).pose(rest).positions[0], model.positions)


def test_what_is_read_cannot_be_written_and_what_is_given_is_copied():
    given, times = np.array([[1.0, 1, 0], [2, 1, 0], [3, 2, 0]]), np.array([0.0, 1])
    moves = np.ones((2, 3, 3))
    model = arm(positions=given).with_clip("a", times, gq.Pose(translations=moves))
    given[:], times[:], moves[:] = 7, 7, 7
    assert model.positions.max() == 3
    keys = model.keys("a", "elbow", "translation")
    assert (keys.times.max(), keys.values.max()) == (1, 1)
    names = *SKIN, *LOOK[:-1], "joint_offsets", "joint_tips"
    read = [getattr(model, name) for name in names]
    for array in *read, *vars(model.rest_pose).values(), *keys[:2]:
        assert not array.flags.writeable


def test_keys_come_back_as_they_were_given():
    model = every_kind_of_key()
    assert model.keys("mixed", "wrist", "rotation") is None
    times, values, interpolation = model.keys(0, "bulge", "weight")
    assert (list(times), list(values)) == ([0.5, 1, 1, 1.5], [0, 1, 0.25, 0.5])
    assert interpolation == "LINEAR"
    assert model.keys(0, "elbow", "rotation").values.shape == (4, 3, 4)


def test_a_clip_of_the_same_name_is_replaced_and_the_old_model_stays():
    first = arm().with_clip("a", [0], gq.Pose()).with_clip("b", [1], gq.Pose())
    second = first.with_clip("a", [0, 3], gq.Pose(scales=np.full((3, 3), 2)), interpolation="STEP")
    assert [(c.name, c.duration) for c in second.clips] == [("a", 3), ("b", 1)]
    assert second.keys("a", 0, "scale").interpolation == "STEP"
    assert first.clips[0].duration == 0


def test_weights_may_be_a_full_table_or_left_out():
    full = arm(influences=None, weights=[[0, 2, 0], [0, 1, 1], [0, 0, 1]])
    assert np.array_equal(full.influences, arm().influences)
    assert np.array_equal(full.weights, arm().weights)
    assert arm(influences=[1, 1, 2], weights=None).weights.tolist() == [[1], [1], [1]]


def test_what_is_repaired_or_left_out_is_warned_of():
    with pytest.warns(gq.GpuquatWarning, match=r"no weight, the first at weights\[1\]"):
        arm(weights=[[1, 0], [0, 0], [1, 0]])
    with pytest.warns(gq.GpuquatWarning, match="no morph targets"):
        rebuilt(arm(), SKIN).with_clip("a", [0], gq.Pose(morph_weights=[[1]]))


def with_nan(shape, place):
    array = np.ones(shape)
    array[place] = np.nan
    return array


SHIFTED = np.tile(gq.reference.compose([1, 2, 3], IDENTITY), (3, 1, 1))


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"joint_names": ["a", "b", "a"]}, "joint_names[2] repeats joint_names[0]"),
        ({"joint_names": ["a", 1, "c"]}, "joint_names[1] must be a string"),
        ({"joint_parents": [-1, 0]}, "joint_parents must have shape (3,)"),
        ({"joint_parents": [-1, 2, 0]}, "joint_parents[1] is 2, but a parent must come before"),
        ({"joint_parents": [0, 0, 1]}, "joint_parents[0] is 0, the joint itself"),
        ({"joint_parents": [2**32 - 1, 0, 1]}, "joint_parents[0] is 4294967295"),
        ({"joint_parents": [-1, 0.5, 1]}, "joint_parents[1] is 0.5"),
        ({"rest_pose": np.zeros((3, 3))}, "rest_pose must be a gpuquat.Pose"),
        ({"rest_pose": gq.Pose(rotations=np.diag([1, 0, 1, 1])[:3])}, "rest_pose.rotations[1] is"),
        ({"rest_pose": gq.Pose(scales=np.zeros((3, 3)))}, "scales joint 0 to nothing"),
        ({"positions": with_nan((3, 3), (2, 1))}, "positions[2, 1] is nan"),
        ({"positions": None}, "faces needs positions"),
        ({"faces": [[0, 1, 3]]}, "faces[0, 2] is 3, but there are 3 vertices"),
        ({"influences": [[1, 9], [1, 3], [2, 0]]}, "influences[1, 1] is 3"),
        ({"influences": None, "weights": None}, "positions need influences and weights"),
        ({"weights": [[1, 0], [1, -1], [1, 0]]}, "weights[1, 1] is -1"),
        ({"weights": None}, "need weights"),
        ({"inverse_binds": SHIFTED[:2]}, "or for each of palette_joints"),
        ({"inverse_binds": SHIFTED.mT}, "inverse_binds[0] is [1, 2, 3, 1], in its last row"),
        ({"palette_joints": [0, 1, 5]}, "palette_joints[2] is 5"),
        ({"colors": np.full((3, 3), 255)}, "colors[0, 0] is 255"),
        ({"morph_names": ["a", "b"]}, "morph_names has 2 names, but morph_targets has 1"),
        ({"texture": b"GIF89a", "texcoords": np.zeros((3, 2))}, "PNG or JPEG"),
        ({"up": "w"}, "up must be an axis"),
    ],
)
def test_bad_arrays_are_named(changes, message):
    with pytest.raises((ValueError, TypeError), match=re.escape(message)):
        arm(**changes)


@pytest.mark.parametrize(
    ("times", "pose", "message"),
    [
        ([0, 2, 1], gq.Pose(), "times[2] is 1, but must be later"),
        ([-1, 0], gq.Pose(), "times[0] is -1, but a clip starts at 0"),
        ([], gq.Pose(), "at least one time"),
        ([0, 1], gq.Pose(rotations=np.ones((3, 3, 4))), "pose.rotations must have shape (2, 3, 4)"),
        ([0, 1], gq.Pose(rotations=with_nan((2, 3, 4), (1, 2))), "pose.rotations[1, 2, 0] is nan"),
        ([0, 1], gq.Pose(rotations=np.zeros((2, 3, 4))), "pose.rotations[0, 0] is [0, 0, 0, 0]"),
        ([0, 1], np.ones((2, 3, 4)), "pose must be a gpuquat.Pose"),
    ],
)
def test_bad_clips_are_named(times, pose, message):
    with pytest.raises((ValueError, TypeError), match=re.escape(message)):
        arm().with_clip("a", times, pose)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"elbow": ([0], [IDENTITY])}, "pairs of a joint and a path"),
        ({("elbow", "spin"): ([0], [IDENTITY])}, "path must be"),
        ({("knee", "rotation"): ([0], [IDENTITY])}, "there is no joint 'knee'"),
        ({(1, "scale"): ([0], [IDENTITY])}, "keys[1, 'scale'].values must have shape (1, 3)"),
        ({(0, "weight"): ([1, 0], [0, 0])}, "keys[0, 'weight'].times[1] is 0"),
    ],
)
def test_bad_keys_are_named(keys, message):
    with pytest.raises((ValueError, TypeError), match=re.escape(message)):
        arm().with_keys("a", keys)
