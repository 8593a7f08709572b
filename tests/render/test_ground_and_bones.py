import numpy as np
import pytest
from PIL import Image

import gpuquat as gq
from gpuquat import Camera, Renderer, Style
from gpuquat.cli.opening import Loader
from gpuquat.render import Shot
from gpuquat.render.bones import bare_joints, bone_tables
from tests.support.gltf import SQUARE, Gltf

ROBOT = gq.demo_character(low_poly=True)
BONES = gq.Model.from_arrays(ROBOT.joint_names, ROBOT.joint_parents, ROBOT.rest_pose)


def lowered(model, *depths):
    keys = model.rest_pose.translations[0] - np.outer(depths, (0, 1, 0))
    return model.with_keys("low", {(0, "translation"): gq.Keys(range(len(depths)), keys)})


def test_the_ground_hides_what_is_below_it_but_not_from_below(gpu):
    renderer = Renderer(ROBOT, size=(64, 64), device=gpu)
    camera, style = Camera((0, 0.8, 0), distance=5).orbit(0, 2), Style(ground_height=0.8)
    sunk = renderer.render(camera=camera, style=style, mask=True)
    whole = renderer.render(camera=camera, style=Style(ground=False), mask=True)
    assert whole.mask[34:].sum() > 100
    assert not sunk.mask[34:].any()
    assert sunk.color[34:].min() > 140
    assert (sunk.mask[:31] == whole.mask[:31]).all()
    assert renderer.render(camera=camera.orbit(0, -10), style=style, mask=True).mask[34:].any()


@pytest.mark.parametrize(
    ("depths", "floor"),
    [((0.2, 0.2), 0), ((0.9, 0.9), -0.9), ((-0.5, -0.5), 0.5), ((0,) * 20 + (3,), -3)],
    ids=["sunk", "centred on its hips", "on a stage", "falls off"],
)
def test_a_persons_floor_does_not_follow_a_fault(depths, floor):
    model = lowered(ROBOT, *depths)
    found = Shot(gq.reference.Animator(model), model.clip_index("low")).floor
    assert found == pytest.approx(floor, abs=0.02)


def test_a_prop_that_dips_stays_in_view():
    gltf = Gltf()
    gltf.node(mesh=gltf.mesh(SQUARE, mode=6))
    model = lowered(gltf.load(), *[0] * 20, 0.3)
    assert Shot(gq.reference.Animator(model), 0).floor == pytest.approx(-1.3)


def bone_starts(model):
    return {model.joint_names[start] for start, _ in bone_tables(model)["bone_ends"]}


@pytest.mark.parametrize(
    ("file", "root", "hips"),
    [
        ("more/rigs/QuaterniusMannequin.gltf", "root", "DEF-hips"),
        ("more/rigs/KayKitKnight.glb", "root", "hips"),
        ("rigs/Fox.glb", "b_Root_00", "b_Hip_01"),
    ],
)
@pytest.mark.filterwarnings("ignore::gpuquat.GpuquatWarning")
def test_no_bone_runs_from_a_still_root(shared, file, root, hips):
    model = gq.load(shared / file)
    assert root in model.joint_names
    assert bone_starts(model) & {root, hips} == {hips}


def test_a_chain_keeps_its_bones_but_for_one_that_stretches_from_the_origin():
    rest = gq.Pose(translations=[(0, 1, 0)] * 4)
    chain = gq.Model.from_arrays(list("abcd"), [-1, 0, 1, 2], rest)
    assert bone_starts(chain) == {*"abc"}
    travel = {("b", "translation"): gq.Keys([0, 1], [(0, 1, 0), (9, 1, 0)])}
    assert bone_starts(chain.with_keys("go", travel)) == {*"bc"}


def test_a_capture_beside_a_character_shows_its_bones(gpuquat):
    gq.save(gq.select_clips(ROBOT, "Idle"), "robot.glb")
    gq.save(gq.combine([lowered(BONES, 0, 0)], [gq.compose((2, 0, 0), (0, 0, 0, 1))]), "bones.glb")
    gpuquat("render robot.glb bones.glb --size 128x64 --azimuth 0 --no-ground -o out.png")
    red, green, _ = np.asarray(Image.open("out.png"), int).T
    assert (green - red)[:64].max() > 60  # The robot's body is teal, and bones are red.
    assert ((red - green)[80:] > 60).sum() > 30
    target = gq.Model.from_arrays(["pole", "tip"], [-1, 0], gq.Pose())
    assert not bare_joints(gq.combine([ROBOT, target])).any()


def test_the_command_plays_springs_unless_told_not_to(gpuquat, monkeypatch):
    swaying = gq.select_clips(gq.demo_character(low_poly=True, springs=True), "Run")
    files = {"springs.glb": swaying, "baked.glb": gq.bake_springs(swaying)}
    monkeypatch.setattr(Loader, "load", lambda self, file, up: files[file.name])

    def picture(line):
        gpuquat(f"render {line} --time 0.3 --size 96 -o out.png")
        return np.asarray(Image.open("out.png"), int)

    played = picture("springs.glb")
    assert abs(played - picture("baked.glb --no-springs")).max() < 30
    assert abs(played - picture("springs.glb --no-springs")).max() > 100
