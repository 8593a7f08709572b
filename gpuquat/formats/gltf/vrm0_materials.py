"""VRM 0.x keeps Unity's shader settings beside glTF's materials. Here they take 1.0's form."""

from collections.abc import Callable
from typing import Any

import msgspec

from gpuquat.formats.gltf import schema
from gpuquat.formats.images import linear_from_srgb

_DEFAULT_SHADE = linear_from_srgb((0.97, 0.81, 0.86)).tolist()
_UNLIT_MODES = {
    "VRM/UnlitTexture": "OPAQUE",
    "VRM/UnlitCutout": "MASK",
    "VRM/UnlitTransparent": "BLEND",
    "VRM/UnlitTransparentZWrite": "BLEND",
}


class _UnityMaterial(schema.Record):
    shader: str = ""
    render_queue: int = 0
    float_properties: dict[str, schema.Number] = msgspec.field(default_factory=dict)
    vector_properties: dict[str, schema.Vec4] = msgspec.field(default_factory=dict)
    texture_properties: dict[str, int] = msgspec.field(default_factory=dict)
    keyword_map: dict[str, bool] = msgspec.field(default_factory=dict)

    @property
    def alpha_mode(self) -> str:
        masks, blends = (self.keyword_map.get(key) for key in ("_ALPHATEST_ON", "_ALPHABLEND_ON"))
        return _UNLIT_MODES.get(self.shader, "BLEND" if blends else "MASK" if masks else "OPAQUE")

    @property
    def writes_depth(self) -> bool:
        return self.alpha_mode == "BLEND" and self.float_properties.get("_ZWrite") == 1

    def color(self, name: str) -> list[float] | None:
        given = self.vector_properties.get(name)
        return None if given is None else [*linear_from_srgb(given[:3]).tolist(), given[3]]

    def texture(self, name: str) -> dict[str, Any] | None:
        """All maps are placed as the main one is. Unity's v runs up the image."""
        u, v, width, height = self.vector_properties.get("_MainTex", (0, 0, 1, 1))
        moved = {"KHR_texture_transform": {"offset": (u, 1 - height - v), "scale": (width, height)}}
        index = self.texture_properties.get(name)
        return None if index is None else {"index": index, "extensions": moved}


def upgraded_materials(gltf: schema.Gltf, warn: Callable[[str], None]) -> list[dict[str, Any]]:
    """The file's materials. Those that VRM 0.x describes are as VRM's players show them."""
    vrm = gltf.extensions.get("VRM") if isinstance(gltf.extensions, dict) else None
    listed = vrm.get("materialProperties") if isinstance(vrm, dict) else None
    try:
        settings = msgspec.convert(listed or [], list[_UnityMaterial], strict=False)
    except msgspec.ValidationError as error:
        warn(f"the materialProperties of VRM are damaged, and are not used: {str(error)[:200]}")
        return gltf.materials
    blended = [unity for unity in settings if unity.alpha_mode == "BLEND"]
    # 1.0 counts down to 0 among blended surfaces, and up from 0 among those that write depth.
    offsets = {}
    for writes_depth in False, True:
        queues = sorted({u.render_queue for u in blended if u.writes_depth == writes_depth})
        for rank, queue in enumerate(queues, 0 if writes_depth else 1 - len(queues)):
            offsets[writes_depth, queue] = rank
    materials = list(gltf.materials)
    for index, unity in enumerate(settings[: len(materials)]):
        if unity.shader == "VRM/MToon" or unity.shader in _UNLIT_MODES:
            offset = offsets.get((unity.writes_depth, unity.render_queue), 0)
            materials[index] = _overlaid(materials[index], _upgraded(unity, offset))
    return materials


def _overlaid(old: Any, new: Any) -> Any:
    """Where Unity's settings say nothing, glTF's stand."""
    if isinstance(old, dict) and isinstance(new, dict) and "index" not in new:
        return old | {key: _overlaid(old.get(key), value) for key, value in new.items()}
    return old if new is None else new


def _upgraded(unity: _UnityMaterial, queue_offset: int) -> dict[str, Any]:
    number = unity.float_properties.get
    base = {"baseColorFactor": unity.color("_Color"), "baseColorTexture": unity.texture("_MainTex")}
    fields: dict[str, Any] = {
        "pbrMetallicRoughness": {k: v for k, v in base.items() if v} | {"metallicFactor": 0},
        "alphaMode": unity.alpha_mode,
        "alphaCutoff": number("_Cutoff", 0.5),
        "extensions": {"KHR_materials_unlit": {}},
    }
    if unity.shader in _UNLIT_MODES:
        return fields
    # 0.x gives where the ramp between the tones starts, and 1.0 where its middle is.
    start = number("_ShadeShift", 0)
    width = (1 - start) * (1 - number("_ShadeToony", 0.9))
    fields["extensions"]["VRMC_materials_mtoon"] = {
        "shadeColorFactor": (unity.color("_ShadeColor") or _DEFAULT_SHADE)[:3],
        "shadeMultiplyTexture": unity.texture("_ShadeTexture"),
        "shadingShiftFactor": -start - width / 2,
        "shadingToonyFactor": 1 - width / 2,
        "renderQueueOffsetNumber": queue_offset,
        "transparentWithZWrite": unity.writes_depth,
    }
    normal = unity.texture("_BumpMap")
    return fields | {
        "doubleSided": number("_CullMode") == 0,
        "normalTexture": normal and normal | {"scale": number("_BumpScale", 1)},
        "emissiveTexture": unity.texture("_EmissionMap"),
        # Unity stores this colour alone as linear light.
        "emissiveFactor": unity.vector_properties.get("_EmissionColor", (0, 0, 0))[:3],
    }
