"""A model and its clips, as the `Header` of `static/scene.js` describes them."""

import io
from collections.abc import Mapping, Sequence

import numpy as np
from numpy.typing import ArrayLike
from PIL import ExifTags

from gpuquat._errors import warn
from gpuquat.formats.images import open_image, to_rgba
from gpuquat.render import Style, materials
from gpuquat.render.studio import SHADOW_MAP_SIZE
from gpuquat.rig import Model, Texture, rig_of
from gpuquat.rig.surface import Part
from gpuquat.web.framing import Framer
from gpuquat.web.morphs import PackedMorphs, all_weights
from gpuquat.web.packing import Packer, Span, check_size
from gpuquat.web.sampling import SampledClip, pose_bytes

# A position, a normal, texture coordinates, a colour and a span of morphs.
_VERTEX_BYTES = 4 * (3 + 3 + 2 + 4 + 3)


def check_fits(model: Model, poses: int, morph_bytes: int = 0) -> None:
    surface = rig_of(model).surface
    vertices = _VERTEX_BYTES * len(surface.positions) + 8 * surface.weights.size
    check_size(
        motion=poses * pose_bytes(model),
        meshes=vertices + 4 * sum(part.primitive.indices.size for part in surface.parts),
        morphs=morph_bytes,
        textures=sum(map(len, {texture.data for texture in _textures(surface.parts)})),
    )


def pack(
    model: Model,
    clips: Sequence[SampledClip],
    start: Mapping[str, object],
    up: str | ArrayLike | None,
) -> bytes:
    rig, packer = rig_of(model), Packer()
    surface, weights = rig.surface, [all_weights(rig, clip) for clip in clips]
    morphs = PackedMorphs(rig, weights)
    check_fits(model, sum(map(len, weights)), morphs.nbytes)

    # What lets light through is drawn last.
    parts = sorted(surface.parts, key=_blends)
    indices = [part.primitive.indices.ravel() + part.vertices.start for part in parts]
    firsts = np.cumsum([0, *map(len, indices)]).tolist()
    images, image_of = _pack_images(_textures(parts), packer)
    bones = materials.bone_tables(model)
    spans, position_deltas, normal_deltas = morphs.tables()
    binds = surface.inverse_binds.copy()
    binds[:, 3, 0] = surface.palette_joints
    arrays = {
        "positions": packer.add(surface.positions),
        "normals": packer.add(surface.normals),
        "texcoords": packer.add(materials.texcoords(surface)),
        "colors": packer.add(materials.vertex_colors(surface)),
        "morphSpans": packer.add(spans, "<i4"),
        "indices": packer.add(np.concatenate([np.zeros(0, int), *indices]), "<u4"),
        "influences": packer.add(np.stack([surface.influences, surface.weights], axis=-1)),
        "binds": packer.add(binds),
        "bones": packer.add(
            np.insert(np.hstack([bones["bone_ends"], bones["bone_tips"]]), [2, 2, 5], 0, axis=1)
        ),
        "positionDeltas": packer.add(position_deltas),
        "normalDeltas": packer.add(normal_deltas),
    }
    framer = Framer(model, len(clips), up)
    header = {
        "counts": {
            "joint": len(model.joint_names),
            "entry": len(binds),
            "influence": surface.weights.shape[1],
            "morph": len(morphs.columns),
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
                "morphWeights": packer.add(own[:, morphs.columns]),
                "shot": framer.shot(clip, packer),
            }
            for clip, own in zip(clips, weights, strict=True)
        ],
        "size": framer.size,
        "shadowMapSize": SHADOW_MAP_SIZE,
        "background": Style().background,
        "start": start,
    }
    return packer.finish(header)


def _pack_clip(model: Model, clip: SampledClip, packer: Packer) -> dict[str, object]:
    frames, instances = clip.world.shape[:2]
    correctives = rig_of(model).correctives
    shifts = np.tensordot(clip.morph_weights, correctives.joint_shifts, 1) if correctives else 0
    return {
        "name": clip.name,
        "frames": frames,
        # A clip that loops ends where it begins.
        "period": frames - 1 if clip.kind == "clip" and frames > 2 else frames,
        "step": clip.step,
        "instances": instances,
        "world": packer.add(clip.world[..., :3, :]),
        "jointShifts": packer.add(shifts if np.any(shifts) else []),
    }


def _blends(part: Part) -> bool:
    return part.primitive.material.alpha_mode == "BLEND"


def _textures(parts: Sequence[Part]) -> list[Texture]:
    textures = (part.primitive.material.texture for part in parts)
    return list(dict.fromkeys(texture for texture in textures if texture))


def _pack_images(
    textures: Sequence[Texture], packer: Packer
) -> tuple[list[object], dict[Texture | None, int]]:
    """The header's images, and the index of each texture among them."""
    spans: dict[bytes, Span] = {}
    for data in dict.fromkeys(texture.data for texture in textures):
        try:
            spans[data] = packer.add(np.frombuffer(_as_stored(data), np.uint8), np.uint8)
        except Exception as error:  # Pillow's decoders raise many kinds.
            warn(f"a texture cannot be decoded ({error}), and is left out")
    keys = {t: (spans[t.data], t.wrap, t.smooth) for t in textures if t.data in spans}
    indices = {key: n for n, key in enumerate(dict.fromkeys(keys.values()))}
    images: list[object] = [{"data": d, "wrap": wrap, "smooth": s} for d, wrap, s in indices]
    return images, {texture: indices[key] for texture, key in keys.items()}


def _as_stored(data: bytes) -> bytes:
    """A browser rotates a photograph by its EXIF orientation, which a texture must ignore."""
    image = open_image(data)
    if "exif" not in image.info or image.getexif().get(ExifTags.Base.Orientation, 1) == 1:
        return data
    to_rgba(image).save(plain := io.BytesIO(), "PNG", exif=b"")
    return plain.getvalue()
