import dataclasses
import io
import itertools

import numpy as np
import pytest

import gpuquat as gq
from gpuquat.rig import rig_of, with_rig
from tests.formats.test_other_readers import in_three
from tests.support import assert_close, captures, rigs
from tests.support.avatars import Opened, avatar
from tests.support.gltf import arm

# The ends of each limb, as VRM names them.
LIMBS = [
    (side + start, side + end)
    for side in ("left", "right")
    for chain in (("UpperArm", "LowerArm", "Hand"), ("UpperLeg", "LowerLeg", "Foot"))
    for start, end in itertools.pairwise(chain)
]
T_POSE = np.repeat([(1, 0, 0), (0, -1, 0), (-1, 0, 0), (0, -1, 0)], 2, axis=0)
MIXAMO = {"UpperArm": "Arm", "LowerArm": "ForeArm", "UpperLeg": "UpLeg", "LowerLeg": "Leg"}


def saved(model):
    gq.save(model, stream := io.BytesIO(), format="vrma")
    return stream.getvalue()


def mixamo_name(bone):
    side, part = ("Left", bone[4:]) if bone.startswith("left") else ("Right", bone[5:])
    return side + MIXAMO.get(part, part)


def directions(points):
    """`points` gives the positions of a bone by its VRM name."""
    bones = np.array([np.subtract(points(end), points(start)) for start, end in LIMBS])
    return bones / np.linalg.norm(bones, axis=-1, keepdims=True)


def directions_in(model, times, name=str):
    joints = rigs.joints(model, 0, times)
    return directions(lambda bone: joints[:, model.joint_index(name(bone))])


@pytest.mark.parametrize("changes", [{}, {"z_up": True, "scale": 100, "along": "y"}])
def test_a_capture_becomes_a_t_pose_in_metres_that_moves_alike(changes):
    walk, times = captures.walk(1)[0], [0, 0.3, 0.8]
    data = saved(rigs.load_quietly(captures.bvh(walk, **changes)))
    again, file = gq.load(data), Opened(data)
    assert_close(directions_in(again, times), directions_in(walk, times, mixamo_name), 1e-3)
    rest = rigs.joints(again, None, 0.0)[0]
    assert_close(directions(lambda bone: rest[again.joint_index(bone)]), T_POSE)
    assert 0.7 < rest[0, 1] < 1.2
    bones = file["extensions"]["VRMC_vrm_animation"]["humanoid"]["humanBones"]
    for channel in file["animations"][0]["channels"]:
        is_travel = channel["target"] == {"node": bones["hips"]["node"], "path": "translation"}
        assert is_travel or channel["target"]["path"] == "rotation"


def test_bones_that_the_format_requires_are_added():
    model = avatar(1).load()
    table = tuple(
        (bone, j) for bone, j in rig_of(model).humanoid if bone not in ("spine", "leftHand")
    )
    again = gq.load(saved(with_rig(model, dataclasses.replace(rig_of(model), humanoid=table))))
    parents = dict(
        zip(again.joint_names, np.take(again.joint_names, again.joint_parents), strict=True)
    )
    assert (parents["leftHand"], parents["head"]) == ("leftLowerArm", "spine")
    assert (parents["spine"], parents["leftUpperLeg"]) == ("hips", "hips")


def test_motion_that_players_would_ignore_is_a_warning():
    model = avatar(1).load()
    swell = {("n2", "scale"): gq.Keys([0, 1], [[1] * 3, [2] * 3])}
    with pytest.warns(gq.GpuquatWarning, match="such as the scale of 'n2'"):
        saved(model.with_keys("swell", swell))


def test_what_is_no_humanoid_is_refused():
    with pytest.raises(ValueError, match="needs a humanoid"):
        saved(arm().load())


@pytest.mark.parametrize(
    "edit",
    [
        gq.mirror,
        lambda m: gq.rescale(m, 0.01),
        lambda m: gq.reorient(m, current="z"),
        lambda m: gq.reorient(m, "z"),
    ],
)
def test_expressions_and_gaze_come_through_edits(shared, edit):
    model = gq.load(shared / "motion/expressions.vrma")
    assert [(name, model.joint_names[j]) for name, j in rig_of(model).controls] == [
        ("happy", "happy"),
        ("lookAt", "lookAt"),
    ]
    before, after = (
        {
            "happy": m.keys(0, "happy", "translation").values[:, 0],
            "gaze": m.keys(0, "lookAt").values,
        }
        for m in (model, gq.load(saved(edit(model))))
    )
    assert before["happy"].max() == 1
    assert_close(after["happy"], before["happy"])
    assert_close(after["gaze"], before["gaze"] * ((1, -1, -1, 1) if edit is gq.mirror else 1))


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::gpuquat.GpuquatWarning")
def test_three_vrm_plays_it_on_a_real_avatar(shared, tmp_path, validate):
    """Godette is VRM 0.x, and faces -z."""
    godette, times = gq.load(vrm := shared / "springs/Godette.vrm"), [0, 0.5, 1]
    walk = gq.trim(gq.load(shared / "mocap/cmu_walk.bvh"), 1, 2)
    walker = gq.retarget(walk, godette)
    jobs = []
    for n, model in enumerate([walker, walk, gq.load(shared / "motion/biped_walk.fbx")]):
        gq.save(model, path := tmp_path / f"{n}.vrma")
        assert validate(path) == []
        jobs.append({"path": str(vrm), "animation": str(path), "times": times})
    exact, direct, _ = (result["frames"] for result in in_three(tmp_path, jobs))
    names = {bone: godette.joint_names[joint] for bone, joint in rig_of(godette).humanoid}
    truth = rigs.joints(walker, 0, times)[:, [*map(godette.joint_index, names.values())]]
    assert_close([[frame[name] for name in names.values()] for frame in exact], truth, 1e-4)
    # The avatar's limbs are off a true T-pose by fixed angles, and so off the capture's by those.
    played = directions(lambda bone: [frame[names[bone]] for frame in direct]) * (-1, 1, -1)
    rest = rigs.joints(godette, None, 0.0)[0] * (-1, 1, -1)
    built = directions(lambda bone: rest[godette.joint_index(names[bone])])
    cosines = (played * directions_in(walk, times, mixamo_name)).sum(-1)
    legs = T_POSE[:, 1] != 0
    assert_close(cosines[legs].T, (built * T_POSE).sum(-1)[legs], 1e-4)
    # She has no upper chest, and three-vrm drops the few degrees by which the capture's bends.
    assert cosines[~legs].min() > np.cos(np.radians(8))
