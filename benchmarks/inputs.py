"""The real files in GPUQUAT_TEST_DATA, or without that, made-up ones."""

import functools
import os
from pathlib import Path

import gpuquat as gq

OUTPUT = Path("build")
_RIGS = {
    "Sintel": "rigs/Sintel.glb",
    "Mannequiny": "rigs/Mannequiny.glb",
    "KayKitKnight": "more/rigs/KayKitKnight.glb",
    "QuaterniusMannequin": "more/rigs/QuaterniusMannequin.gltf",
}
_CAPTURES = {"cmu_131_01": "mocap/cmu_131_01.bvh", "cmu_walk": "mocap/cmu_walk.bvh"}


def _real(files: dict[str, str]) -> dict[str, Path]:
    folder = os.environ.get("GPUQUAT_TEST_DATA")
    return {name: Path(folder, file) for name, file in files.items()} if folder else {}


def _saved(model: gq.Model, name: str) -> dict[str, Path]:
    gq.save(model, path := OUTPUT / name)
    return {path.stem: path}


@functools.cache
def characters() -> dict[str, Path]:
    return _real(_RIGS) or _saved(gq.demo_character(), "robot.glb")


@functools.cache
def captures() -> dict[str, Path]:
    """At 120 Hz."""
    if real := _real(_CAPTURES):
        return real
    robot = gq.demo_character()
    bones = gq.Model.from_arrays(robot.joint_names, robot.joint_parents, robot.rest_pose)
    return _saved(
        gq.retime(gq.retarget(gq.select_clips(robot, "Walk"), bones), fps=120), "walk.bvh"
    )


def main_character() -> tuple[str, Path]:
    """One of a game's size, with several clips."""
    return [*characters().items()][:2][-1]
