import dataclasses

import numpy as np
import pytest

import gpuquat as gq
from gpuquat import Camera, Renderer, Style
from gpuquat.render import Shot
from gpuquat.render.camera import ground_rotation
from gpuquat.rig import rig_of, with_rig
from gpuquat.rig.checks import direction
from tests.support import assert_close

pytestmark = pytest.mark.slow

ROBOT = gq.demo_character(low_poly=True)


def laid(model, up):
    """The same model in axes where `up` is up, and saying so."""
    rig = rig_of(model)
    offsets = rig.skeleton.offsets.copy()
    roots = rig.skeleton.parents < 0
    offsets[roots] = ground_rotation(up).to_matrix(size=4) @ offsets[roots]
    skeleton = dataclasses.replace(rig.skeleton, offsets=offsets)
    return with_rig(model, dataclasses.replace(rig, skeleton=skeleton, up=tuple(up)))


def capture(positions, angles=(0, 0, 0)):
    """A stick, 2 tall at rest along +y, whose root takes `positions` at 10 Hz."""
    rows = "\n".join(" ".join(map(str, [*position, *angles])) for position in positions)
    text = f"""HIERARCHY
        ROOT a {{ OFFSET 0 0 0
        CHANNELS 6 Xposition Yposition Zposition Xrotation Yrotation Zrotation
        JOINT b {{ OFFSET 0 1 0
        CHANNELS 0
        End Site {{ OFFSET 0 1 0 }} }} }}
        MOTION
        Frames: {len(positions)}
        Frame Time: 0.1
        {rows}"""
    return gq.load(text.encode())


def height(mask):
    return np.ptp(np.flatnonzero(mask.any(axis=1))) / len(mask)


@pytest.mark.parametrize("up", ["z", "-y", "x"])
def test_a_model_stands_by_its_up_with_ground_light_and_shadow(gpu, up):
    plain, other = (
        Renderer(model, size=(96, 96), device=gpu).render("Wave", 0.3, normals=True)
        for model in (ROBOT, laid(ROBOT, direction("up", up)))
    )
    assert abs(plain.color.astype(int) - other.color).mean() < 0.3
    rotated = ground_rotation(direction("up", up)).rotate(plain.normals)
    assert np.median(abs(rotated - other.normals)[plain.normals.any(axis=2)]) < 1e-4


def test_up_overrides_the_model():
    animator = gq.reference.Animator(laid(ROBOT, (0, 0, 1)))
    assert Shot(animator, 0).camera(0, 1).world_up == (0, 0, 1)
    assert Shot(animator, 0, up="-x").camera(0, 1).world_up == (-1, 0, 0)
    with pytest.raises(ValueError, match="up must be"):
        Shot(animator, 0, up="w")


def test_a_rest_pose_may_stand_another_way_than_the_clips(gpu):
    model = capture([(0, 0, 0)] * 2, angles=(90, 0, 0))
    renderer = Renderer(
        with_rig(model, dataclasses.replace(rig_of(model), up=(0, 0, 1))), size=(8, 8), device=gpu
    )
    assert (renderer.world_up(0), renderer.world_up()) == ((0, 0, 1), (0, 1, 0))


def test_a_camera_goes_round_its_own_up():
    camera = Camera.look_at((0, -4, 1), (0, 0, 1), world_up=(0, 0, 3))
    assert_close(camera.orientation.rotate((0, 1, 0)), (0, 0, 1))
    assert_close(camera.orbit(90, 0).eye, (4, 0, 1))
    for up in "z", "+Z", (0, 0, 2):
        assert Camera(world_up=up).world_up == (0, 0, 1)
        assert Camera.look_at((0, -4, 1), (0, 0, 1), up=up, world_up=up) == camera
        assert Camera.framing(np.eye(3), world_up=up).world_up == (0, 0, 1)
    with pytest.raises(ValueError, match="world_up must be a direction"):
        Camera(world_up=(0, 0, 0))


def test_a_long_walk_is_followed_and_a_shuffle_is_not():
    def targets(length, **options):
        walk = capture(np.outer(np.linspace(0, length, 101), (1, 0, 0)))
        shot = Shot(gq.reference.Animator(walk), 0, **options)
        return np.array([shot.camera(time, 1).target for time in (0, 2.5, 10)])

    assert_close(targets(40)[:, 0], (0, 10, 40), 0.2)
    assert not np.ptp(targets(40, follow=False), axis=0).any()
    assert not np.ptp(targets(0.5), axis=0).any()
    assert_close(np.ptp(targets(0.5, follow=True), axis=0), (0.5, 0, 0), 1e-3)


def test_sintel_fills_a_still_and_stays_in_her_film(gpu, shared):
    renderer = Renderer(gq.load(shared / "rigs/Sintel.glb"), size=(64, 64), samples=1, device=gpu)

    def mask(shot, time):
        style = Style(shadows=False, ground=False)
        return renderer.render(0, time, camera=shot.camera(time, 1), style=style, mask=True).mask

    assert height(mask(Shot(renderer.animator, 0, start=0, end=0), 0)) > 0.8
    film = Shot(renderer.animator, 0)
    assert height(mask(film, 0)) > 0.5
    for time in 0.4, 1, 1.7:
        seen = mask(film, time)
        assert seen.sum() == seen[1:-1, 1:-1].sum() > 50


def test_a_hand_is_seen_from_its_palm_and_a_person_from_the_front(shared):
    def sight(model, clip):
        return Shot(gq.reference.Animator(model), clip).camera(0, 1).orientation.rotate((0, 0, 1))

    hand = gq.load(shared / "rigs/XRHandRight.gltf")  # Its fingers point along -z, and curl to -x.
    assert sight(hand, hand.clip_index("Cup"))[0] < -0.75
    assert abs(sight(hand, None)[0]) > 0.75
    for clip in range(len(ROBOT.clips)):
        assert_close(sight(ROBOT, clip), Camera(distance=1).orbit(30, 12).eye)


def rotated(model, degrees):
    """The same model, rotated about +y."""
    rig = rig_of(model)
    offsets, roots = rig.skeleton.offsets.copy(), rig.skeleton.parents < 0
    rotation = gq.Quaternion.from_axis_angle((0, 1, 0), degrees, degrees=True)
    offsets[roots] = rotation.to_matrix(size=4) @ offsets[roots]
    skeleton = dataclasses.replace(rig.skeleton, offsets=offsets)
    return with_rig(model, dataclasses.replace(rig, skeleton=skeleton))


@pytest.mark.parametrize("degrees", [90, 180, -135])
def test_the_default_camera_shows_the_face_whichever_way_it_points(gpu, degrees):
    def depths(model):
        renderer = Renderer(model, size=(48, 48), device=gpu)
        frames = renderer.animator.evaluate("Walk", [0.2])
        return [renderer.render(subject, depth=True).depth for subject in (None, "Walk", frames)]

    for front, seen in zip(depths(ROBOT), depths(rotated(ROBOT, degrees)), strict=True):
        assert ((front > 0) & (seen > 0)).sum() > 0.7 * (front > 0).sum() > 50
    animator = gq.reference.Animator(rotated(ROBOT, degrees))
    for azimuth, expected in (None, degrees + 30), (10, 10):
        sight = Shot(animator, 0, azimuth=azimuth).camera(0, 1).orientation.rotate((0, 0, 1))
        assert_close(sight, Camera(distance=1).orbit(expected, 12).eye)


def test_an_avatar_that_faces_minus_z_is_seen_from_the_front(shared):
    animator = gq.reference.Animator(gq.load(shared / "springs/Godette.vrm"))
    assert Shot(animator, None).camera(0, 1).orientation.rotate((0, 0, 1))[2] < -0.8
