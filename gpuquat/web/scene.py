"""A model and its clips, as the `Header` of `static/scene.js` describes them."""

from collections.abc import Mapping, Sequence

import numpy as np
from numpy.typing import ArrayLike

from gpuquat.animation.tables import Tables
from gpuquat.playback.methods import resolve_method
from gpuquat.render import Style, materials
from gpuquat.render.bones import bare_joints, bone_tables
from gpuquat.render.studio import SHADOW_MAP_SIZE
from gpuquat.rig import Model, rig_of
from gpuquat.web.framing import Framer
from gpuquat.web.images import PageImages
from gpuquat.web.morphs import PackedMorphs, all_weights
from gpuquat.web.packing import Packer, Span, check_size
from gpuquat.web.sampling import PlayerClip, pose_bytes

# A position, a normal, two sets of texture coordinates, a colour and a span of morphs.
_VERTEX_BYTES = 4 * (3 + 3 + 4 + 4 + 3)
# How far a compact page's morphs may move a vertex, as a fraction of the model's size.
_COMPACT_TOLERANCE = 1e-3


def check_fits(model: Model, poses: int, morph_bytes: int = 0, image_bytes: int = 0) -> None:
    surface = rig_of(model).surface
    optional = 16 * _needs_tangents(model) + 4 * (resolve_method(model, "auto") == "mixed")
    vertices = (_VERTEX_BYTES + optional) * len(surface.positions) + 8 * surface.weights.size
    check_size(
        motion=poses * pose_bytes(model),
        meshes=vertices + 4 * sum(part.primitive.indices.size for part in surface.parts),
        morphs=morph_bytes,
        textures=image_bytes,
    )


def pack(
    model: Model,
    clips: Sequence[PlayerClip],
    start: Mapping[str, object],
    up: str | ArrayLike | None,
    compact: bool,
) -> bytes:
    rig, packer = rig_of(model), Packer(compact)
    surface, weights = rig.surface, [all_weights(rig, clip) for clip in clips]
    framer = Framer(model, len(clips), up)
    morphs = PackedMorphs(rig, weights, _COMPACT_TOLERANCE * framer.size if compact else 0)
    images, skinning = PageImages(compact), resolve_method(model, "auto")
    batches = materials.batches(model, images.accept)
    check_fits(model, sum(map(len, weights)), morphs.nbytes, images.nbytes)

    indices = [batch.indices for batch in batches]
    firsts = np.cumsum([0, *map(len, indices)]).tolist()
    binds = surface.inverse_binds.copy()
    binds[:, 3, 0] = surface.palette_joints
    arrays = {
        "positions": packer.add(surface.positions),
        "normals": packer.add(packer.coarse(surface.normals)),
        "texcoords": packer.add(materials.texcoords(surface)),
        "colors": packer.add(materials.vertex_colors(surface)),
        "morphSpans": packer.add(morphs.spans(), "<i4"),
        "tangents": packer.add(packer.coarse(surface.tangents) if _needs_tangents(model) else []),
        "dqsWeights": packer.add(surface.dqs_weights if skinning == "mixed" else []),
        "indices": packer.add(np.concatenate([np.zeros(0, int), *indices]), "<u4"),
        "influences": packer.add(np.stack([surface.influences, surface.weights], axis=-1)),
        "binds": packer.add(binds),
        "bones": _pack_bones(bone_tables(model), packer),
        "bareBones": _pack_bones(bone_tables(model, bare_joints(model)), packer),
        "positionDeltas": packer.add(packer.coarse(morphs.deltas("positions"))),
        "normalDeltas": packer.add(packer.coarse(morphs.deltas("normals"))),
        "tangentDeltas": packer.add(packer.coarse(morphs.deltas("tangents"))),
    }
    header = {
        "counts": {
            "joint": len(model.joint_names),
            "entry": len(binds),
            "influence": surface.weights.shape[1],
            "morph": morphs.count,
        },
        "arrays": arrays,
        "batches": [
            {
                "corners": batch.corners,
                "indices": (4 * first, 4 * len(batch.indices)),
                "maps": {sampler: images.index(*map_) for sampler, map_ in batch.maps.items()},
                "blends": batch.blends,
                "defines": batch.defines,
                "uniforms": batch.uniforms,
            }
            for batch, first in zip(batches, firsts, strict=False)
        ],
        "images": images.pack(packer),
        "clips": [
            _pack_clip(model, clip, packer)
            | {
                "morphWeights": packer.add(packer.coarse(own)),
                "shot": framer.shot(clip, packer),
            }
            for clip, own in zip(clips, morphs.weights, strict=True)
        ],
        "size": framer.size,
        "shadowMapSize": SHADOW_MAP_SIZE,
        "peels": materials.PEELS,
        "fileSkinning": skinning,
        "background": Style().background,
        "start": start,
    }
    return packer.finish(header)


def _pack_clip(model: Model, clip: PlayerClip, packer: Packer) -> dict[str, object]:
    frames, instances = clip.world.shape[:2]
    correctives = rig_of(model).correctives
    shifts = np.tensordot(clip.morph_weights, correctives.joint_shifts, 1) if correctives else 0
    # Translations stay exact, since their error would grow with the distance from the origin.
    world = np.concatenate([packer.coarse(clip.world[..., :3, :3]), clip.world[..., :3, 3:]], -1)
    return {
        "name": clip.name,
        "frames": frames,
        # A clip that loops ends where it begins.
        "period": frames - 1 if clip.kind == "clip" and frames > 2 else frames,
        "step": clip.step,
        "instances": instances,
        "world": packer.add(world),
        "jointShifts": packer.add(shifts if np.any(shifts) else []),
    }


def _pack_bones(bones: Tables, packer: Packer) -> Span:
    """Two texels each, as `shaders/web/bones.vert` reads them."""
    rows = np.hstack([bones["bone_ends"], bones["bone_tips"]])
    return packer.add(np.insert(rows, [2, 2, 5], 0, axis=1))


def _needs_tangents(model: Model) -> bool:
    return any(material.normal_texture for material in model.materials)
