import json
import os
import signal
import subprocess
import sys
from pathlib import Path

import imageio_ffmpeg
import numpy as np
import psutil
import pytest
from PIL import Image

import gpuquat as gq
from tests.support import assert_close, cli, run_python, until
from tests.support.gltf import BVH, arm, everything

pytestmark = pytest.mark.slow


def test_version(gpuquat):
    assert gpuquat("--version").out == f"gpuquat {gq.__version__}\n"


def test_info(gpuquat):
    facts = json.loads(gpuquat("info model.glb --json").out)
    assert facts["clips"] == [{"name": "Bend", "duration": 1}, {"name": "clip_1", "duration": 2}]
    assert (facts["vertices"], facts["joints"][:2], len(facts["meshes"])) == (
        10,
        ["shoulder", "elbow"],
        3,
    )
    assert "\n  shoulder\n    elbow\n" in gpuquat("info model.glb").out


def test_names_are_printed_as_text(gpuquat):
    gltf, name = arm(), "[bold]a\x1b[2J\nb\u202e"
    gltf["nodes"][0]["name"] = gltf["animations"][0]["name"] = name
    Path("odd.glb").write_bytes(gltf.glb())
    for text in (
        gpuquat("info odd.glb").out,
        gpuquat("bake odd.glb --clip x -o a.npz", fails=True).error,
    ):
        assert r"[bold]a\x1b[2J\nb\u202e" in text
        assert text.replace("\n", "").isprintable()


def test_bake(gpuquat):
    gpuquat("bake model.glb --clip 1 --method dqs --fps 10 --start 0.5 --normals -o out.npz")
    baked, model = np.load("out.npz"), everything().load()
    assert_close(baked["times"], np.linspace(0.5, 2, 16))
    truth = gq.reference.animate(model, 1, baked["times"], method="dqs", normals=True)
    for name in "positions", "normals", "joint_transforms":
        assert baked[name].dtype == np.float32
        assert_close(baked[name], getattr(truth, name))
    assert np.array_equal(baked["faces"], model.faces)
    assert (tuple(baked["joint_names"]), baked["format_version"]) == (model.joint_names, 1)


def test_bake_defaults_to_the_first_clip_and_takes_captures(gpuquat):
    Path("walk.bvh").write_text(BVH)
    gpuquat("bake walk.bvh -o out.npz")
    baked = np.load("out.npz")
    assert (baked["positions"].shape, "normals" in baked) == ((31, 0, 3), False)
    assert_close(baked["joint_transforms"][-1, 2, :3, 3], (0, 3, 4))


def test_motion_is_retargeted(gpuquat):
    Path("walk.bvh").write_text(BVH)
    Path("map.json").write_text('{"Hips": "shoulder", "Spine": "elbow"}')
    finished = gpuquat("bake model.glb --motion walk.bvh --mapping map.json -o out.npz")
    assert "warning: retargeting left out the motion of Head" in finished.err
    assert np.ptp(np.load("out.npz")["joint_transforms"][:, 0, 2, 3]) > 1


@pytest.mark.parametrize(
    ("command", "words"),
    [
        (
            "bake model.glb --clip Run -o out.npz",
            "model.glb: there is no clip 'Run'; the clips are 0 'Bend', 1 'clip_1'",
        ),
        ("bake cut.glb -o out.npz", "cut.glb: the file is cut short"),
        ("render cut.glb -o out.gif", "cut.glb: the file is cut short"),
        ("info gone.glb", "gone.glb: No such file"),
        ("info .", ".: Is a directory"),
        ("bake model.glb -o no/out.npz", "no/out.npz: No such file"),
        ("bake model.glb -o model.glb", "is also an input"),
        ("bake model.glb --fps 0 -o out.npz", "--fps must be positive"),
        ("bake model.glb --fps 1e15 -o out.npz", "the disk has"),
        ("bake model.glb --start 5 -o out.npz", "is after the end"),
        ("bake model.glb --end nan -o out.npz", "must be finite"),
        ("info model.glb --limit vertices=2", "--limit vertices=N"),
        ("render model.glb -o out.jpg", "must end in .png or .gif or .mp4"),
        ("render model.glb --size big -o out.png", "--size must be like"),
        ("render model.glb --zoom 0 -o out.png", "must be positive"),
    ],
)
def test_a_failure_is_one_line_and_leaves_nothing(gpuquat, command, words):
    Path("cut.glb").write_bytes(arm().glb()[:-9])
    error = gpuquat(command, fails=True).error
    assert words in error
    assert "\n" not in error
    assert sorted(os.listdir()) == ["cut.glb", "model.glb"]


def test_a_failure_has_no_traceback():
    refused = cli("info", "gone.glb", check=False)
    assert (refused.returncode, refused.stderr) == (
        1,
        "error: gone.glb: No such file or directory\n",
    )


def test_render(gpuquat):
    gpuquat("render model.glb --size 80x60 --fps 10 -o out.gif")
    with Image.open("out.gif") as film:
        assert (film.size, film.n_frames, film.info["duration"]) == ((80, 60), 11, 100)
    gpuquat("render model.glb --size 64 --fps 10 -o out.mp4")
    assert imageio_ffmpeg.count_frames_and_secs("out.mp4")[0] == 11
    pictures = set()
    for option in (
        "",
        "--time 1",
        "--azimuth 90",
        "--elevation 60",
        "--zoom 2",
        "--fov 70",
        "--no-ground",
    ):
        gpuquat(f"render model.glb --size 64 {option} -o out.png")
        pictures.add(Path("out.png").read_bytes())
    assert len(pictures) == 7


def test_the_demo_shows_the_difference(gpuquat):
    gpuquat("demo -o out.png --size 200")
    linear, dual = np.hsplit(np.asarray(Image.open("out.png")).astype(int)[:150], 2)
    assert (abs(linear - dual).max(axis=2) > 40).sum() > 200


@pytest.fixture
def earlier(tmp_path):
    """A model, and an output that must survive."""
    gq.save(gq.demo_character(), tmp_path / "robot.glb")
    (tmp_path / "out.npz").write_text("earlier")
    yield ["bake", str(tmp_path / "robot.glb"), "-o", str(tmp_path / "out.npz")]
    assert sorted(os.listdir(tmp_path)) == ["out.npz", "robot.glb"]
    assert (tmp_path / "out.npz").read_text() == "earlier"


@pytest.mark.parametrize("stop", [signal.SIGINT, signal.SIGKILL])
def test_an_interrupted_bake_leaves_the_earlier_file(earlier, stop):
    # A shell's background job inherits SIGINT as ignored.
    code = "import signal; signal.signal(2, signal.default_int_handler)\n"
    code += "import gpuquat.cli as c; c.main()"
    with subprocess.Popen(
        [sys.executable, "-c", code, *earlier, "--fps", "10000"], stderr=subprocess.PIPE
    ) as baking:
        until(lambda: psutil.Process(baking.pid).io_counters().write_chars > 20e6)
        baking.send_signal(stop)
        assert b"Traceback" not in baking.communicate()[1]
        assert baking.returncode != 0


@pytest.mark.parametrize("platform", ["", "del os.O_TMPFILE"])
def test_a_full_disk_leaves_the_earlier_file(earlier, platform):
    printed = run_python(f"""
        import os, resource, sys, gpuquat.cli
        {platform}
        resource.setrlimit(resource.RLIMIT_FSIZE, (2**21, 2**21))
        sys.argv[1:] = {earlier}
        try:
            gpuquat.cli.main()
        except SystemExit as stopped:
            print(stopped)
    """)
    assert printed == f"error: {earlier[-1]}: File too large\n"
