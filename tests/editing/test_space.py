"""Changing units and the up axis."""

import dataclasses

import numpy as np
import pytest

import gpuquat as gq
from gpuquat.rig import RigData, rig_of
from tests.editing.test_clips import TIMES, routed, stroll
from tests.support import assert_close
from tests.support.rigs import (
    arm,
    every_kind_of_key,
    load_quietly,
    points,
    real_files,
    size,
    with_correctives,
)


def z_to_y(p):
    return p[..., [0, 2, 1]] * [1, 1, -1]


@pytest.mark.parametrize("dress", [lambda model: model, with_correctives])
def test_every_length_is_scaled_and_every_point_turned(dress):
    model = every_kind_of_key(dress(arm(joint_tips=np.ones((3, 3)), up="z")))
    truth = points(model, 0, 2 * TIMES)
    small, upright = gq.rescale(model, 0.01), gq.reorient(model)
    assert_close(points(small, 0, 2 * TIMES), truth / 100, 1e-8)
    assert_close(small.joint_tips, 0.01)
    assert_close(small.rest_pose.scales, 1, 0)
    assert_close(points(upright, 0, 2 * TIMES), z_to_y(truth), 1e-9)
    assert upright.up == (0, 1, 0)
    # A root that morphs shift cannot take the turn in its own keys.
    assert (upright.joint_offsets == np.eye(4)).all() == (dress is not with_correctives)
    assert_close(points(gq.reorient(upright, "-y"), 0, 2 * TIMES)[..., 1], -truth[..., 2], 1e-9)


def test_the_route_goes_along():
    model = gq.extract_root_motion(stroll(heading=30), turn=True)
    edited = gq.rescale(gq.reorient(model, "y", current="z"), 2)
    assert_close(routed(edited, 0, TIMES), 2 * z_to_y(routed(model, 0, TIMES)))


def test_rescaling_knows_every_field_of_a_rig():
    """A new field that holds lengths must be scaled; then list it here."""
    scaled = {"skeleton", "meshes", "correctives", "dynamics", "origin"}
    carried = {"humanoid", "up", "bvh_channels", "controls"}
    assert {field.name for field in dataclasses.fields(RigData)} == scaled | carried
    assert rig_of(gq.rescale(arm(), 3)).origin.scale == 3


@pytest.mark.slow
@pytest.mark.parametrize("name", real_files())
def test_real_files(shared, name):
    model = load_quietly(shared / name)
    edited = gq.reorient(gq.rescale(model, 0.5), "y", current="z")
    clip = 0 if model.clips else None
    assert_close(
        points(edited, clip, [0, 0.4]),
        z_to_y(points(model, clip, [0, 0.4])) / 2,
        1e-6 * size(model),
    )
