import os
import pty
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from PIL import Image

import gpuquat as gq
from tests.support import assert_close, bodies, rigs
from tests.support.avatars import IMAGES, Opened, avatar
from tests.support.gltf import BVH, arm
from tests.support.rigs import joints


@pytest.fixture
def hero(gpuquat):
    """`hero.vrm`, whose clip "Wave" moves the hips 1 along z and raises the left arm."""
    Path("hero.vrm").write_bytes(avatar(1).glb())
    return gq.load("hero.vrm")


@pytest.fixture
def body(gpuquat):
    Path("body.npz").write_bytes(bodies.npz(bodies.body("smplh", vertices=200)))
    for seed, name in enumerate(["walk", "run"]):
        Path(f"{name}.npz").write_bytes(bodies.npz(bodies.motion("smplh", seed=seed)))
    return gq.load_body("body.npz", motion="walk.npz")


def names(path):
    return [clip.name for clip in gq.load(path).clips]


@pytest.mark.parametrize("suffix", ["glb", "gltf", "vrm", "bvh", "usdz"])
def test_every_format_has_the_motion(gpuquat, hero, suffix):
    assert "16 joints, 1 clip (Wave)" in gpuquat(f"export hero.vrm -o out.{suffix}").out
    back = gq.load(f"out.{suffix}")
    order = [back.joint_index(name) for name in hero.joint_names]
    assert_close(joints(back, 0, [0, 0.5, 1])[:, order], joints(hero, 0, [0, 0.5, 1]), 1e-5)


def test_a_page(gpuquat, hero):
    gpuquat("export hero.vrm -o out.html")
    with pytest.warns(gq.GpuquatWarning, match="in more than two ways"):
        gq.save(hero, "direct.html")
    assert Path("out.html").read_text().startswith("<!doctype html>")
    assert Path("out.html").stat().st_size == pytest.approx(
        Path("direct.html").stat().st_size, 1e-3
    )


def test_motions_are_gathered_under_their_files_names(gpuquat, hero):
    gpuquat("export hero.vrm --mirror -o left.glb")
    gpuquat("export hero.vrm --end 0.5 -o half.bvh")
    motions = "--motion left.glb --motion half.bvh"
    gpuquat(f"export hero.vrm {motions} --no-pin-feet -o out.vrm")
    assert names("out.vrm") == ["left", "half"]
    order = [(back := gq.load("out.vrm")).joint_index(name) for name in hero.joint_names]
    assert_close(joints(back, 1, [0.25])[:, order], joints(hero, 0, [0.25]), 1e-4)
    assert Opened(Path("out.vrm").read_bytes())["extensions"] == avatar(1)["extensions"]
    gpuquat(f"export hero.vrm {motions} --keep-clips --clip half --clip 0 -o out.glb")
    assert names("out.glb") == ["half", "Wave"]
    gpuquat("export hero.vrm --motion left.glb --clip Wave -o out.glb")
    assert names("out.glb") == ["Wave"]


def test_each_edit(gpuquat, hero):
    def edited(flags):
        gpuquat(f"export hero.vrm {flags} -o out.glb")
        return gq.load("out.glb")

    whole, (hips, left, right) = (
        joints(hero, 0, [0.5])[0],
        map(hero.joint_index, ("n0", "n8", "n14")),
    )
    part = edited("--start 0.5 --end 0.75 --fps 20")
    assert_close(part.keys(0, hips, "rotation").times, np.arange(6) / 20)
    assert_close(joints(part, 0, [0])[0], whole)
    assert_close(joints(edited("--mirror"), 0, [0.5])[0, right], whole[left] * (-1, 1, 1))
    assert_close(joints(edited("--in-place"), 0, [0, 0.5, 1])[:, hips], (0, 1, 0))
    assert_close(joints(edited("--scale 100"), 0, [0.5])[0], 100 * whole, 1e-4)
    assert_close(joints(edited("--up z"), 0, [0.5])[0], whole[:, [0, 2, 1]] * (1, 1, -1))
    assert_close(*joints(edited("--loop --in-place"), 0, [0, 1]))
    dense, reduced = edited("--fps 100"), edited("--fps 100 --tolerance 0.001")
    assert rigs.key_count(reduced) < rigs.key_count(dense) / 10
    times = np.linspace(0, 1, 33)
    assert_close(rigs.points(reduced, 0, times), rigs.points(dense, 0, times), 0.001)


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        ("-o hero.vrm", "is also an input"),
        ("-o link.glb", "is also an input"),
        ("--motion model.glb -o model.glb", "is also an input"),
        ("-o out.fbx", "must end in .glb, .gltf"),
        ("-o no/out.glb", "no: there is no such folder"),
        ("--clip Run -o out.glb", "the clips are 0 'Wave'"),
        ("--start 9 -o out.glb", "'Wave' ends at 1 s"),
        ("--start 1 --end 0.5 -o out.glb", "--end no less"),
        ("--fps 0 -o out.glb", "--fps must be positive"),
        ("--tolerance nan -o out.glb", "--tolerance must be positive"),
        ("--no-pin-feet -o out.glb", "--no-pin-feet goes with --motion"),
        ("--motion gone.bvh -o out.glb", "gone.bvh: No such file"),
        ("--motion model.glb --body model.glb -o out.glb", "--body is for"),
    ],
)
def test_a_failure_is_one_line_and_harms_nothing(gpuquat, hero, flags, words):
    Path("link.glb").symlink_to("hero.vrm")
    before = {path: path.read_bytes() for path in Path().iterdir()}
    error = gpuquat(f"export hero.vrm {flags}", fails=True).error
    assert words in error
    assert "\n" not in error
    assert {path: path.read_bytes() for path in Path().iterdir()} == before


def test_no_output_replaces_a_file_that_the_model_refers_to(gpuquat):
    gltf = arm()
    gltf.textured("skin.png")
    Path("a.gltf").write_text(gltf.json())
    Path("skin.png").write_bytes(IMAGES["base"])
    assert "is also an input" in gpuquat("render a.gltf -o skin.png", fails=True).error


@pytest.mark.slow
def test_a_terminal_shows_progress(gpuquat, hero):
    ours, theirs = pty.openpty()
    command = [sys.executable, "-m", "gpuquat", "export", "hero.vrm", "-o", "out.glb"]
    with subprocess.Popen(command, stderr=theirs, env=os.environ | {"TERM": "xterm"}):
        os.close(theirs)
        shown = b""
        while b"Writing" not in shown:  # It raises OSError if the command ends first.
            shown += os.read(ours, 4096)
    os.close(ours)
    assert "━" in shown.decode(errors="replace")


def test_amass_motion_plays_on_its_body(gpuquat, body):
    gpuquat("bake body.npz --motion walk.npz -o out.npz")
    baked = np.load("out.npz")
    assert_close(baked["positions"], rigs.vertices(body, 0, baked["times"]), 1e-5)
    gpuquat("render body.npz --motion walk.npz --size 64 -o out.png")
    gpuquat("render body.npz --motion walk.npz --size 64 --up z -o z.png")
    gpuquat("render body.npz --motion walk.npz --size 64 --up y -o y.png")
    usual, z, y = (np.asarray(Image.open(f"{name}.png")) for name in ("out", "z", "y"))
    assert (usual == z).all()
    assert (usual != y).any()


def test_a_body_is_exported_upright(gpuquat, body):
    gpuquat("export body.npz --motion walk.npz --motion run.npz -o out.glb")
    assert names("out.glb") == ["walk", "run"]
    x, y, z = rigs.vertices(body, 0, [0])[0].T
    assert_close(rigs.vertices(gq.load("out.glb"), 0, [0])[0].T, [x, z, -y], 1e-5)


def test_amass_motion_needs_a_body_to_reach_a_character(gpuquat, hero, body):
    assert "--body" in gpuquat("export hero.vrm --motion walk.npz -o out.glb", fails=True).error
    gpuquat("export hero.vrm --motion walk.npz --body body.npz -o out.glb")
    assert gq.load("out.glb").clips[0].duration == pytest.approx(body.clips[0].duration)


def test_a_folder_has_bodies_and_scenes_but_not_motions(gpuquat, hero, body):
    gq.save(gq.load(BVH.encode()), "scene.usda")
    assert gpuquat("bake . -o baked --fps 2").out.startswith("4 files: 5 clips baked")
    assert sorted(os.listdir("baked")) == ["body_npz", "hero_vrm", "model_glb", "scene_usda"]
