"""The base colour of an FBX material, and where its texture is."""

import contextlib
from pathlib import PureWindowsPath
from typing import Any

import ufbx

from gpuquat._errors import FormatError
from gpuquat.formats.fbx_usd.builder import OWN_OPACITY, SceneBuilder
from gpuquat.formats.fbx_usd.scene import SceneMaterial, Wrap

_WRAPS: dict[Any, Wrap] = {ufbx.WrapMode.REPEAT: "repeat", ufbx.WrapMode.CLAMP: "clamp"}


def read_material(builder: SceneBuilder, material: Any) -> tuple[int, Any]:
    """The material's index in the scene, and ufbx's base-colour texture if it has one."""
    if material is None:
        return builder.add_material(SceneMaterial(double_sided=True)), None
    base, factor = material.pbr.base_color, material.pbr.base_factor
    texture = _file_texture(builder, material, base)
    image, wrap = None, SceneMaterial().wrap
    if texture:
        name = texture.relative_filename or texture.filename or texture.name
        image = builder.add_image(
            name, lambda: _fetch(builder, texture), texture.absolute_filename + name
        )
        wrap = _WRAPS[texture.wrap_u], _WRAPS[texture.wrap_v]
    # A texture replaces the colour, whereas glTF multiplies the two.
    color = base.value_vec4[:3] if base.has_value and image is None else (1.0, 1.0, 1.0)
    brightness = factor.value_vec4.x if factor.has_value and image is None else 1.0
    red, green, blue = (brightness * level for level in color)

    maps = material.pbr.opacity, material.fbx.transparency_color, material.fbx.transparency_factor
    cutouts = [found for map_ in maps if (found := _file_texture(builder, material, map_))]
    if cutouts and not (texture and cutouts[0].filename == texture.filename):
        builder.note(OWN_OPACITY, material.name)
    alpha = 1.0 if cutouts else _opacity(material)
    converted = SceneMaterial(
        material.name,
        (red, green, blue, alpha),
        image,
        wrap,
        "MASK" if cutouts else "BLEND" if alpha < 1 else "OPAQUE",
        double_sided=True,  # Modelling programs show both sides.
    )
    return builder.add_material(converted), texture if image is not None else None


def _file_texture(builder: SceneBuilder, material: Any, map_: Any) -> Any:
    if not (map_.texture and map_.texture_enabled):
        return None
    files = list(map_.texture.file_textures)
    if len(files) != 1:
        builder.note("of a layered or computed texture, only the first image shows", material.name)
    return files[0] if files else None


def _opacity(material: Any) -> float:
    """Programs disagree on whether 1 is clear or solid, but none means a mesh to vanish."""
    if material.pbr.opacity.has_value:
        opacity = material.pbr.opacity.value_vec4.x
    else:
        color, factor = material.fbx.transparency_color, material.fbx.transparency_factor
        opacity = 1 - factor.value_vec4.x * sum(color.value_vec4[:3]) / 3
    return float(opacity) if 0 < opacity < 1 else 1.0


def _fetch(builder: SceneBuilder, texture: Any) -> bytes:
    """The paths are those on the author's machine, so look where such files usually end up too."""
    if content := texture.content or (texture.video and texture.video.content):
        return bytes(content)
    source, where = builder.source, f"the texture {texture.name!r}"
    given = [path for path in (texture.relative_filename, texture.absolute_filename) if path]
    if not given:
        raise FormatError(f"{where} names no file")
    name = PureWindowsPath(given[0]).name
    for path in (*given, name, f"{source.stem}.fbm/{name}", f"textures/{name}"):
        with contextlib.suppress(FormatError):
            return source.files.read(path, where)
    return source.files.read(given[0], where)
