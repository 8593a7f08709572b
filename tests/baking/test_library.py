import contextlib
import multiprocessing
import os
import subprocess
import sys
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np
import psutil
import pytest
from distributed import LocalCluster

import gpuquat as gq
from gpuquat.baking import library
from gpuquat.baking.npz import Recipe, Timing
from tests.support import assert_close, until
from tests.support.gltf import BENT_ARM, BVH, arm

pytestmark = pytest.mark.slow


def files(folder):
    return sorted(
        str(path.relative_to(folder)) for path in Path(folder).rglob("*") if path.is_file()
    )


def test_a_library_is_baked_and_then_kept_up_to_date(gpuquat):
    gltf = arm()
    gltf["animations"] += [
        gltf["animations"][0] | {"name": name} for name in ("bend", "../../x", "é" * 300)
    ]
    Path("in/sub").mkdir(parents=True)
    Path("in/a.GLB").write_bytes(gltf.glb())
    Path("in/a.gltf").write_text(arm().json("a.bin"))
    Path("in/a.bin").write_bytes(arm().binary)
    Path("in/bad.glb").write_text("<html>")
    Path("in/sub/walk.bvh").write_text(BVH)

    first = gpuquat("bake in -o out --jobs 2", fails=True)
    assert first.out == "4 files: 6 clips baked, 0 up to date, 1 failed\n"
    assert "bad.glb: this is an HTML page" in first.err
    clips = ["000_Bend", "001_bend", "002_x", "003_" + "é" * 56]
    assert files("out") == [
        *(f"a_GLB/{c}.npz" for c in clips),
        "a_gltf/000_Bend.npz",
        "sub/walk_bvh/000_walk.npz",
    ]
    assert_close(np.load("out/a_gltf/000_Bend.npz")["positions"][-1], BENT_ARM)

    Path("in/bad.glb").unlink()
    Path("in/a.GLB").touch()
    Path("in/a.bin").write_bytes(np.float32(7).tobytes() + arm().binary[4:])
    os.truncate("out/a_GLB/002_x.npz", 500)
    assert "2 clips baked, 4 up to date, 0 failed" in gpuquat("bake in -o out").out
    assert "6 clips baked" in gpuquat("bake in -o out --fps 5").out


class Fatal:
    """A setting that kills the process that receives it, as a crash in a driver would."""

    def __reduce__(self):
        return os._exit, (1,)


def test_a_file_that_kills_its_worker_does_not_stop_the_rest(tmp_path):
    for name in "abc":
        (tmp_path / f"{name}.bvh").write_text(BVH)
    jobs = library.plan(tmp_path, tmp_path / "out", Recipe(Timing(5)), {})
    jobs[1] = library.BakeJob(jobs[1].source, jobs[1].folder, jobs[1].recipe, {"limits": Fatal()})
    outcomes = list(
        library.bake_all(jobs, lambda: ProcessPoolExecutor(1, multiprocessing.get_context("spawn")))
    )
    assert [f for o in outcomes for f in o.failures] == [f"{tmp_path}/b.bvh: its worker died"]
    assert files(tmp_path / "out") == ["a_bvh/000_a.npz", "c_bvh/000_c.npz"]


@pytest.fixture
def cluster():
    settings = {
        "n_workers": 2,
        "threads_per_worker": 1,
        "host": "127.0.0.1",
        "env": {"GPUQUAT_DEVICE": "0"},
    }
    # With no dashboard, Dask still opens health pages; these too stay on loopback.
    with LocalCluster(
        dashboard_address=None,
        scheduler_kwargs={"dashboard_address": "127.0.0.1:0", "dashboard": False},
        **settings,
    ) as cluster:
        yield cluster


def test_killing_a_dask_worker_loses_nothing(cluster, tmp_path):
    model, out = gq.demo_character(low_poly=True), tmp_path / "out"
    (tmp_path / "in").mkdir()
    for n in range(4):
        gq.save(model, tmp_path / "in" / f"{n}.glb")
    victim = psutil.Process(cluster.workers[0].pid)

    def is_writing():
        with contextlib.suppress(FileNotFoundError):
            return any(
                str(out) in os.readlink(link) for link in Path(f"/proc/{victim.pid}/fd").iterdir()
            )

    command = (
        "bake",
        tmp_path / "in",
        "-o",
        out,
        "--fps",
        "240",
        "--cluster",
        cluster.scheduler_address,
    )
    with subprocess.Popen(
        [sys.executable, "-m", "gpuquat", *command], stdout=subprocess.PIPE, text=True
    ) as baking:
        until(is_writing)
        victim.kill()
        assert baking.communicate(timeout=200)[0].endswith(" 0 failed\n")
    assert files(out) == [
        f"{n}_glb/{i:03}_{c.name}.npz" for n in range(4) for i, c in enumerate(model.clips)
    ]
    for index, clip in enumerate(model.clips):
        for n in range(4):
            baked = np.load(out / f"{n}_glb/{index:03}_{clip.name}.npz")
            assert_close(
                baked["positions"][-1],
                gq.reference.animate(model, index, baked["times"][-1]).positions[0],
            )
