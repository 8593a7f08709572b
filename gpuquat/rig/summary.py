"""What a model holds, for `gpuquat info` and the service."""

from typing import Any

from gpuquat.rig import rig_of
from gpuquat.rig.model import Model


def summary(model: Model) -> dict[str, Any]:
    meshes: list[dict[str, Any]] = [
        {
            "name": mesh.name,
            "vertices": sum(len(p.positions) for p in mesh.primitives),
            "faces": sum(len(p.indices) for p in mesh.primitives if p.indices.shape[1] == 3),
            "skinned": not mesh.is_rigid,
            "morph_targets": [model.morph_names[morph] for morph in mesh.morphs],
        }
        for mesh in rig_of(model).meshes
    ]
    return {
        "vertices": sum(mesh["vertices"] for mesh in meshes),
        "faces": sum(mesh["faces"] for mesh in meshes),
        "meshes": meshes,
        "joints": list(model.joint_names),
        "joint_parents": model.joint_parents.tolist(),
        "clips": [{"name": clip.name, "duration": clip.duration} for clip in model.clips],
    }
