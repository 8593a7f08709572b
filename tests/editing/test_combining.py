"""One model of several, and every output that it goes to."""

import re

import numpy as np
import pytest

import gpuquat as gq
from tests.support import assert_close, ry
from tests.support.browser import Tab, chromium
from tests.support.rigs import (
    arm,
    demo,
    every_kind_of_key,
    joints,
    load_quietly,
    size,
    vertices,
    with_correctives,
)
from tests.support.skeletons import random_figure

TIMES = np.array([0, 0.5, 1, 2])
SIDES = {"Left": "Right", "Right": "Left"}
PLACES = gq.reference.compose(
    [[1, 0, 0], [-2, 0, 1], [0, 0, 3]], [ry(0), ry(90), ry(-30)], [[1] * 3, [2] * 3, [1] * 3]
)


def placed(points, matrix):
    return points @ matrix[:3, :3].T + matrix[:3, 3]


def side_by_side(measure, models, clip, matrices=PLACES):
    each = (measure(m, clip if clip < len(m.clips) else None, TIMES) for m in models)
    return np.concatenate(list(map(placed, each, matrices)), axis=1)


def cast():
    body = every_kind_of_key(with_correctives(arm()))
    return [body, random_figure(1), body]


def test_each_part_plays_as_it_did_alone(lib):
    scene = gq.combine(cast(), PLACES)
    assert [(clip.name, clip.duration) for clip in scene.clips] == [("mixed+root", 2), ("hips", 1)]
    assert scene.joint_names[-3:] == ("shoulder_2", "elbow_2", "wrist_2")
    assert scene.morph_names[::2] == ("bulge", "bulge_2")
    for clip in 0, 1:
        frames = lib.animate(scene, clip, TIMES)
        assert_close(frames.positions, side_by_side(vertices, cast(), clip), 3e-5)


def test_parts_keep_their_materials_and_skinning_methods():
    red, gold = gq.Material("paint", (1, 0, 0, 1)), gq.Material("paint", metallic=1)
    parts = [arm(materials=[red]), arm(materials=[gold], dqs_weights=1, joint_tips=np.ones((3, 3)))]
    scene = gq.combine(parts)
    assert scene.materials == (red, gold)
    assert_close([scene.material_indices, scene.dqs_weights], [0, 0, 0, 1, 1, 1])
    assert_close(scene.joint_tips.T, [0, 0, 0, 1, 1, 1])
    assert_close(scene.tangents, np.concatenate([part.tangents for part in parts]))


def test_all_parts_stand_up_as_the_first_does():
    upright, lying = random_figure(0), gq.reorient(random_figure(0), "z")
    scene = gq.combine([upright, lying], PLACES[:2])
    assert scene.up == (0, 1, 0)
    assert_close(vertices(scene, 0, TIMES), side_by_side(vertices, [upright] * 2, 0))
    assert gq.combine([arm(), lying]).up == (0, 1, 0)
    assert gq.combine([lying, arm()]).up == (0, 0, 1)


def test_other_units_and_losses_are_warned_of():
    figure = random_figure(0)
    with pytest.warns(gq.GpuquatWarning, match=r"models\[1\] is 100 times the size of models\[0\]"):
        gq.combine([figure, gq.rescale(figure, 100)])
    gq.combine([figure, gq.rescale(figure, 100)], [np.eye(4), np.diag([0.01, 0.01, 0.01, 1])])
    with pytest.warns(gq.GpuquatWarning, match=r"models\[1\] will play in place"):
        gq.combine([figure, gq.extract_root_motion(figure)])


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (([],), "no models"),
        ((arm(),), "must be a list"),
        (([arm(), "b.glb"],), r"models\[1\] must be a gpuquat.Model"),
        (([arm(), arm()], np.eye(4)), r"shape \(2, 4, 4\)"),
        (([arm()], PLACES[:1].mT), "the translation goes in the last column"),
    ],
)
def test_bad_arguments_are_refused(arguments, message):
    with pytest.raises((TypeError, ValueError), match=message):
        gq.combine(*arguments)


@pytest.mark.filterwarnings("ignore::gpuquat.GpuquatWarning")
def test_bodies_are_saved_with_their_correctives(tmp_path):
    body = with_correctives(arm())
    bent = gq.Pose(rotations=gq.reference.from_rotvec(np.sin(np.arange(36)).reshape(4, 3, 3)))
    body = body.with_clip("bend", TIMES, bent)
    parts = [body, random_figure(1), body]
    gq.save(gq.combine(parts, PLACES), tmp_path / "scene.glb")
    saved = gq.load(tmp_path / "scene.glb")
    assert_close(vertices(saved, 0, TIMES), side_by_side(vertices, parts, 0), 1e-5)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::gpuquat.GpuquatWarning")
@pytest.mark.parametrize("suffix", ["glb", "gltf", "usdz", "bvh"])
def test_real_files_are_saved_together(shared, validate, tmp_path, suffix):
    names = "rigs/CesiumMan.glb", "rigs/AnimatedMorphCube.gltf", "rigs/CesiumMan.glb"
    parts = [load_quietly(shared / name) for name in names]
    scene, path = gq.combine(parts, PLACES), tmp_path / f"scene.{suffix}"
    gq.save(scene, path)
    saved = gq.load(path)
    if suffix == "bvh":
        order = [saved.joint_index(name.replace(" ", "_")) for name in scene.joint_names]
        got, expected = joints(saved, 0, TIMES)[:, order], side_by_side(joints, parts, 0)
    else:
        got, expected = vertices(saved, 0, TIMES), side_by_side(vertices, parts, 0)
        got, expected = (np.quantile(each, [0, 1], axis=1) for each in (got, expected))
    assert_close(got, expected, 1e-3 * size(scene))
    assert not suffix.startswith("gl") or validate(path) == []


def test_one_model_can_be_drawn_twice(gpu):
    robot = demo()
    pair = gq.combine([robot, robot], gq.reference.compose([[-1, 0, 0], [1, 0, 0]], ry(0)))
    camera = gq.Camera((0, 1, 5))
    renderer = gq.Renderer(pair, size=(96, 48), device=gpu)
    depth = np.asarray(renderer.render("Idle", 0, camera=camera, depth=True).depth)
    left, right = np.hsplit(depth < 5.5, 2)
    assert left[:24].sum() > 20
    assert left[:24].sum() == pytest.approx(right[:24].sum(), rel=0.2)


@pytest.mark.parametrize("headings", [(0, 0), (20, 110)])
def test_a_mirror_of_two_people_is_their_mirror_image(headings):
    robot = gq.select_clips(demo(), "Wave")
    places = gq.reference.compose([[-1, 0, 0], [1, 0, 0]], [*map(ry, headings)])
    scene = gq.combine([robot, robot], places)
    swapped = (re.sub("Left|Right", lambda m: SIDES[m[0]], name) for name in scene.joint_names)
    image = joints(scene, 0, TIMES)[:, [*map(scene.joint_index, swapped)]] * [-1, 1, 1]
    assert_close(joints(gq.mirror(scene, axis="x"), 0, TIMES), image, 1e-5)


@pytest.mark.slow
def test_a_page_plays_a_combined_model(tmp_path):
    scene = gq.combine(cast(), PLACES)
    gq.save(scene, tmp_path / "scene.html")
    with chromium() as browser:
        tab = Tab(browser)
        player = tab.open(tmp_path / "scene.html")
        player.go(frame=player.frames - 1)
        drawn = player.vertices()[0][0]  # Those of the first draw call, which is one of the parts.
    expected = side_by_side(vertices, cast(), 0)[-1]
    assert np.linalg.norm(drawn[:, None] - expected, axis=2).min(axis=1).max() < 1e-4
    assert tab.complaints == []
