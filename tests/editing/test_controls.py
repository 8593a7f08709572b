"""A VRM animation's expression and gaze nodes are not joints of the body."""

import dataclasses

import numpy as np
import pytest

import gpuquat as gq
from gpuquat.rig import rig_of, with_rig
from tests.support import assert_close, assert_same_rotation, rx, ry
from tests.support.rigs import load_quietly

TIMES = [0, 0.5, 1]
GAZE = gq.reference.multiply(ry(30), rx(10))
EDITS = {
    "rescale": lambda m: gq.rescale(m, 0.01),
    "reorient": lambda m: gq.reorient(m, "z"),
    "extract": lambda m: gq.extract_root_motion(m, turn=True),
    "reduce": lambda m: gq.reduce_keys(m, 10),
    "combine": lambda m: gq.combine([m], gq.reference.compose([[1, 2, 3]], ry(90))),
    "join": lambda m: gq.trim(
        gq.select_clips(gq.join_clips(m, [0, 0], name="twice"), "twice"), m.clips[0].duration
    ),
}


def talker(expressions=("happy", "blinkLeft", "blinkRight")):
    """Walks and turns. Its nodes' names say nothing, and they outnumber its joints."""
    names = (*expressions, "lookAt")
    model = gq.Model.from_arrays(
        ["hips", *(f"node{n}" for n in range(len(names)))], [-1] * (len(names) + 1), gq.Pose()
    )
    keys = {
        ("hips", "translation"): ([0, 1], [[0, 1, 0], [1, 1, 2]]),
        ("hips", "rotation"): ([0, 1], [ry(0), ry(60)]),
        (1, "translation"): (TIMES, np.outer([0, 1, 0.5], [1, 0, 0])),
        (2, "translation"): (TIMES, np.outer([0, 0.25, 0], [1, 0, 0])),
        (len(names), "rotation"): ([0, 1], [ry(0), GAZE]),
    }
    controls = tuple((name, joint) for joint, name in enumerate(names, 1))
    model = model.with_keys("talk", keys)
    return with_rig(model, dataclasses.replace(rig_of(model), controls=controls))


def face(model):
    pose = gq.reference.Animator(model).sample(
        [gq.Layer(0, np.multiply(TIMES, model.clips[0].duration))]
    )
    return {
        name: pose.rotations[:, joint] if name == "lookAt" else pose.translations[:, joint, 0]
        for name, joint in rig_of(model).controls
    }


@pytest.mark.parametrize("edit", EDITS.values(), ids=EDITS)
@pytest.mark.parametrize("source", ["made", pytest.param("file", marks=pytest.mark.slow)])
def test_edits_leave_the_face_alone(request, source, edit):
    model = talker()
    if source == "file":
        model = load_quietly(request.getfixturevalue("shared") / "motion/expressions.vrma")
    before, after = face(model), face(edit(model))
    assert before["happy"].max() > 0.5
    for name, values in before.items():
        assert_close(after[name], values)


def test_the_body_travels_however_many_expressions_there_are():
    animator = gq.reference.Animator(gq.extract_root_motion(talker()))
    assert_close(animator.root_transforms(0, 1)[0, :3, 3], (1, 0, 2))


@pytest.mark.parametrize("up", "yz")
def test_a_mirror_swaps_the_blinks_and_looks_the_other_way(up):
    mirrored = face(gq.mirror(gq.reorient(talker(), up)))
    assert_close(mirrored["happy"], [0, 1, 0.5])
    assert_close([mirrored["blinkLeft"], mirrored["blinkRight"]], [[0, 0, 0], [0, 0.25, 0]])
    assert_same_rotation(mirrored["lookAt"][2], gq.reference.multiply(ry(-30), rx(10)))


def test_a_wink_with_no_opposite_is_warned_of():
    with pytest.warns(gq.GpuquatWarning, match="in no mirror pair.*: node1;"):
        mirrored = gq.mirror(talker(("happy", "blinkLeft")))
    assert_close(face(mirrored)["blinkLeft"], [0, 0.25, 0])
