"""Choosing and naming clips, and gathering those of other models."""

import dataclasses
from collections.abc import Callable, Iterator, Mapping

from gpuquat._errors import warn
from gpuquat.keyframes.tracks import ClipSelection, clip_indices
from gpuquat.retargeting.retarget import retarget
from gpuquat.retargeting.same_rig import copied_clips
from gpuquat.rig import Clip, Model, channels_of
from gpuquat.rig.checks import one_name
from gpuquat.rig.model import check_model
from gpuquat.rig.skeleton import distinct


def select_clips(model: Model, *clips: ClipSelection) -> Model:
    """The model with only `clips`, in that order."""
    check_model(model)
    indices = dict.fromkeys(index for clip in clips for index in clip_indices(model, clip))
    return dataclasses.replace(model, clips=tuple(model.clips[index] for index in indices))


def rename_clips(model: Model, names: Mapping[str, str] | Mapping[int, str]) -> Model:
    """The model with its clips renamed by `names`, from an old name or an index to a new name."""
    check_model(model)
    if not isinstance(names, Mapping):
        raise TypeError(f"names must be a dict from old names to new, got {type(names).__name__}")
    new_names = [clip.name for clip in model.clips]
    for old, new in names.items():
        new_names[model.clip_index(old)] = one_name(f"names[{old!r}]", new)
    if repeated := [name for name in new_names if new_names.count(name) > 1]:
        raise ValueError(f"two clips would be named {repeated[0]!r}")
    return _with_named(model, list(model.clips), new_names)


def gather_clips(
    character: Model,
    *sources: Model | Mapping[str, Model],
    mapping: Mapping[str, str] | None = None,
    pin_feet: bool = True,
    progress: Callable[[int, int], object] | None = None,
) -> Model:
    """`character`, with the clips of `sources` after its own.

    A source is a model, or a dict of them by name; a model that has one clip then gives it that
    name. A name that is taken gets a number. Keys made for the character's own rig are copied as
    they are. Others go through `retarget`, with `mapping` and `pin_feet`. `progress` is called
    with how many sources are done, and how many there are.
    """
    check_model(character)
    named = list(_named(sources))
    clips, new_names = list(character.clips), [clip.name for clip in character.clips]
    for done, (name, source) in enumerate(named):
        if progress:
            progress(done, len(named))
        # Exporters leave an empty take beside the real one.
        keyed = tuple(clip for clip in source.clips if channels_of(clip))
        if not keyed:
            warn(f"{f'sources[{done}]' if name is None else repr(name)} has no motion to gather")
            continue
        source = dataclasses.replace(source, clips=keyed)
        copies = copied_clips(source, character) if mapping is None else None
        clips += copies or retarget(source, character, mapping, pin_feet=pin_feet).clips
        new_names += [name] if name is not None and len(keyed) == 1 else [c.name for c in keyed]
    if progress:
        progress(len(named), len(named))
    return _with_named(character, clips, list(distinct(new_names)))


def _named(sources: tuple[object, ...]) -> Iterator[tuple[str | None, Model]]:
    for index, source in enumerate(sources):
        pairs = source.items() if isinstance(source, Mapping) else [(None, source)]
        for name, model in pairs:
            if not isinstance(model, Model):
                raise TypeError(
                    f"sources[{index}] must be a gpuquat.Model or a dict of them by name, "
                    f"got {type(model).__name__}"
                )
            yield None if name is None else one_name(f"a name in sources[{index}]", name), model


def _with_named(model: Model, clips: list[Clip], names: list[str]) -> Model:
    named = (dataclasses.replace(clip, name=name) for clip, name in zip(clips, names, strict=True))
    return dataclasses.replace(model, clips=tuple(named))
