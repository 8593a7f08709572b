"""FBX animation stacks as linear keys of translation, rotation, scale and blend weight."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np
import ufbx

from gpuquat.formats.fbx.native import pinned
from gpuquat.formats.fbx_usd.builder import SceneBuilder
from gpuquat.formats.fbx_usd.scene import Path, SceneClip, SceneTrack

# Curves that linear keys cannot follow get a key on every frame, and at least this many a second.
_MIN_RATE = 90
# Above this, a file's frame rate is only its unit of time.
_MAX_FPS = 240
# The most keys added between two of the file's. A gap of over 15 minutes is sampled more thinly.
_MAX_SEGMENTS = 100_000
_PATHS: tuple[Path, ...] = ("translation", "rotation", "scale")


def add_clips(builder: SceneBuilder, scene: Any, numbers: dict[int, int]) -> None:
    fps = scene.settings.frames_per_second
    fps = fps if 1 <= fps <= _MAX_FPS else 120
    rate = fps * math.ceil(_MIN_RATE / fps)
    for stack in scene.anim_stacks:
        curves = [
            (prop.element, curve)
            for layer in stack.layers
            for prop in layer.anim_props
            for curve in prop.anim_value.curves
            if curve and len(curve.keyframes)
        ]
        if not curves:  # Such as the "Take 001" that Maya and Mixamo leave behind.
            continue
        where = f"the clip {stack.name!r}"
        builder.allow_time("memory_bytes", 32 * sum(len(curve.keyframes) for _, curve in curves))
        start, end = stack.time_begin, stack.time_end
        if end <= start:
            start = min(curve.min_time for _, curve in curves)
            end = max(curve.max_time for _, curve in curves)
        tracks = {(t.target, t.path): t for t in _baked(builder, scene, stack, fps, rate, where)}
        for element in {
            e.element_id: e for e, c in curves if _extrapolates(c, start, end)
        }.values():
            count = round((end - start) * rate) + 1
            builder.spend("memory_bytes", 256 * count, where)
            sampled = _sampled(stack.anim, element, np.linspace(start, end, count))
            tracks |= {(track.target, track.path): track for track in sampled}

        clip = SceneClip(stack.name, start, end, [])
        for track in tracks.values():
            if track.path == "weight":
                clip.tracks.append(track)
            elif track.target in numbers:
                track.target = numbers[track.target]
                clip.tracks.append(track)
        builder.scene.clips.append(clip)


def _baked(
    builder: SceneBuilder, scene: Any, stack: Any, fps: float, rate: float, where: str
) -> Iterator[SceneTrack]:
    try:
        baked = ufbx.bake_anim(
            scene,
            stack.anim,
            resample_rate=float(rate),
            # Keys a frame apart are samples of a motion, and slerp joins them better than angles.
            minimum_sample_rate=0.99 * fps,
            max_keyframe_segments=_MAX_SEGMENTS,
        )
    except ufbx.OutOfMemoryError:
        raise MemoryError from None
    builder.spend("memory_bytes", 2 * pinned(baked).metadata.result_memory_used, where)
    for node in baked.nodes:
        for path in _PATHS:
            is_constant = getattr(node, f"constant_{path}")
            yield SceneTrack(
                node.typed_id, path, *_keys(getattr(node, f"{path}_keys"), is_constant)
            )
    for element in baked.elements:
        for prop in element.props:
            if prop.name == "DeformPercent":
                times, values = _keys(prop.keys, prop.constant_value)
                yield SceneTrack(element.element_id, "weight", times, values[:, :1] * 0.01)


def _keys(keys: Any, is_constant: bool) -> tuple[Any, Any]:
    rows = np.array([(key.time, *key.value) for key in ([keys[0]] if is_constant else keys)])
    return rows[:, 0], rows[:, 1:]


def _extrapolates(curve: Any, start: float, end: float) -> bool:
    """Whether the curve repeats or keeps its slope outside its keys. Baking stops at the keys."""
    held = ufbx.ExtrapolationMode.CONSTANT
    return bool(
        (start < curve.min_time and curve.pre_extrapolation.mode != held)
        or (end > curve.max_time and curve.post_extrapolation.mode != held)
    )


def _sampled(anim: Any, element: Any, times: Any) -> Iterator[SceneTrack]:
    if isinstance(element, ufbx.BlendChannel):
        weights = [[element.evaluate_blend_weight(anim, time)] for time in times.tolist()]
        yield SceneTrack(element.element_id, "weight", times, np.array(weights))
    elif isinstance(element, ufbx.Node):
        # A scale that ufbx has moved to a helper also moves the nodes beside that helper.
        for node in element.parent.children if element.is_scale_helper else [element]:
            transforms = [node.evaluate_transform(anim, time) for time in times.tolist()]
            for path, values in zip(_PATHS, zip(*transforms, strict=True), strict=True):
                yield SceneTrack(node.typed_id, path, times, np.array(values))
