"""`gpuquat info`"""

import json
from typing import Annotated

import typer

from gpuquat.cli import options
from gpuquat.cli.opening import Loader
from gpuquat.cli.options import count, say
from gpuquat.rig import rig_of
from gpuquat.rig.summary import summary

_MOST_INDENTS = 24


def info(
    file: options.File,
    as_json: Annotated[bool, typer.Option("--json", help="Print JSON, for programs.")] = False,
    motion_fps: options.MotionFps = None,
    layout: options.Layout = None,
    *,
    reading: options.ReadingOptions,
) -> None:
    """List a model's meshes, joints and clips."""
    model = Loader(reading, options.MotionOptions(motion_fps=motion_fps, layout=layout)).load(file)
    facts = summary(model)
    if as_json:
        print(json.dumps(facts, indent=2))
        return
    say(
        f"{file}: {count(facts['vertices'], 'vertex', 'vertices')}, {count(facts['faces'], 'face')}"
    )
    print(f"\n{count(len(facts['meshes']), 'mesh', 'meshes')}")
    for mesh in facts["meshes"]:
        notes = [
            count(mesh["vertices"], "vertex", "vertices"),
            "skinned" if mesh["skinned"] else "rigid",
        ]
        notes += (
            [count(len(mesh["morph_targets"]), "morph target")] if mesh["morph_targets"] else []
        )
        say(f"  {mesh['name']}: {', '.join(notes)}")

    print(f"\n{count(len(model.joint_names), 'joint')}")
    children: dict[int, list[int]] = {}
    for joint, parent in enumerate(facts["joint_parents"]):
        children.setdefault(parent, []).append(joint)
    waiting = children.get(-1, [])[::-1]
    while waiting:
        joint = waiting.pop()
        say(
            "  " * min(1 + int(rig_of(model).skeleton.depths[joint]), _MOST_INDENTS)
            + model.joint_names[joint]
        )
        waiting += children.get(joint, [])[::-1]

    print(f"\n{count(len(model.clips), 'clip')}")
    for index, clip in enumerate(model.clips):
        say(f"  {index}  {clip.name}  ({clip.duration:.2f} s)")
