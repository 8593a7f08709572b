"""A model and its clips, as the `Header` of `static/scene.js` describes them."""

from collections.abc import Mapping, Sequence

import numpy as np
from numpy.typing import ArrayLike

from gpuquat.render import Style, materials
from gpuquat.render.studio import SHADOW_MAP_SIZE
from gpuquat.rig import Model, Texture, rig_of
from gpuquat.rig.surface import Part
from gpuquat.web.framing import Framer
from gpuquat.web.images import encoded_images
from gpuquat.web.morphs import PackedMorphs, all_weights
from gpuquat.web.packing import Packer, check_size
from gpuquat.web.sampling import PlayerClip, pose_bytes

# A position, a normal, texture coordinates, a colour and a span of morphs.
_VERTEX_BYTES = 4 * (3 + 3 + 2 + 4 + 3)
# How far a compact page's morphs may move a vertex, as a fraction of the model's size.
_COMPACT_TOLERANCE = 1e-3


def check_fits(model: Model, poses: int, morph_bytes: int = 0, image_bytes: int = 0) -> None:
    surface = rig_of(model).surface
    vertices = _VERTEX_BYTES * len(surface.positions) + 8 * surface.weights.size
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
    files = encoded_images(_textures(surface.parts), compact)
    check_fits(model, sum(map(len, weights)), morphs.nbytes, sum(map(len, files.values())))

    # What lets light through is drawn last.
    parts = sorted(surface.parts, key=_blends)
    indices = [part.primitive.indices.ravel() + part.vertices.start for part in parts]
    firsts = np.cumsum([0, *map(len, indices)]).tolist()
    images, image_of = _pack_images(_textures(parts), files, packer)
    bones = materials.bone_tables(model)
    binds = surface.inverse_binds.copy()
    binds[:, 3, 0] = surface.palette_joints
    arrays = {
        "positions": packer.add(surface.positions),
        "normals": packer.add(packer.coarse(surface.normals)),
        "texcoords": packer.add(materials.texcoords(surface)),
        "colors": packer.add(materials.vertex_colors(surface)),
        "morphSpans": packer.add(morphs.spans(), "<i4"),
        "indices": packer.add(np.concatenate([np.zeros(0, int), *indices]), "<u4"),
        "influences": packer.add(np.stack([surface.influences, surface.weights], axis=-1)),
        "binds": packer.add(binds),
        "bones": packer.add(
            np.insert(np.hstack([bones["bone_ends"], bones["bone_tips"]]), [2, 2, 5], 0, axis=1)
        ),
        "positionDeltas": packer.add(packer.coarse(morphs.deltas("positions"))),
        "normalDeltas": packer.add(packer.coarse(morphs.deltas("normals"))),
    }
    header = {
        "counts": {
            "joint": len(model.joint_names),
            "entry": len(binds),
            "influence": surface.weights.shape[1],
            "morph": morphs.count,
            "bone": len(bones["bone_ends"]),
        },
        "arrays": arrays,
        "parts": [
            {
                "corners": part.primitive.indices.shape[1],
                "indices": (4 * first, 4 * part.primitive.indices.size),
                "image": image_of.get(part.primitive.material.texture),
                "blends": _blends(part),
                "uniforms": {
                    name: float(v) for name, v in materials.material_uniforms(part).items()
                },
            }
            for part, first in zip(parts, firsts, strict=False)
        ],
        "images": images,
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


def _blends(part: Part) -> bool:
    return part.primitive.material.alpha_mode == "BLEND"


def _textures(parts: Sequence[Part]) -> list[Texture]:
    textures = (part.primitive.material.texture for part in parts)
    return list(dict.fromkeys(texture for texture in textures if texture))


def _pack_images(
    textures: Sequence[Texture], files: Mapping[bytes, bytes], packer: Packer
) -> tuple[list[object], dict[Texture | None, int]]:
    """The header's images, and the index of each texture among them."""
    spans = {
        key: packer.add(np.frombuffer(data, np.uint8), np.uint8) for key, data in files.items()
    }
    keys = {t: (spans[t.data], t.wrap, t.smooth) for t in textures if t.data in spans}
    indices = {key: n for n, key in enumerate(dict.fromkeys(keys.values()))}
    images: list[object] = [{"data": d, "wrap": wrap, "smooth": s} for d, wrap, s in indices]
    return images, {texture: indices[key] for texture, key in keys.items()}
