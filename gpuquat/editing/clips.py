"""Choosing and naming clips, and gathering those of other models."""

import dataclasses
from collections.abc import Callable, Iterator, Mapping

from gpuquat._docs import documented
from gpuquat._errors import warn
from gpuquat.keyframes.tracks import ClipSelection, clip_indices
from gpuquat.retargeting.retarget import retarget
from gpuquat.rig import Clip, Model, channels_of
from gpuquat.rig.checks import one_name
from gpuquat.rig.model import check_model
from gpuquat.rig.skeleton import distinct


@documented
def select_clips(model: Model, *clips: ClipSelection) -> Model:
    """Keep only some of a model's clips.

    Parameters
    ----------
    {model}
    *clips : str, int or sequence of them
        The clips to keep, by name or index, in the order that they are to have.

    Returns
    -------
    Model
        A new model.

    Examples
    --------
    >>> robot = gq.demo_character(low_poly=True)
    >>> [clip.name for clip in gq.select_clips(robot, "Wave", 0).clips]
    ['Wave', 'Walk']
    """
    check_model(model)
    indices = dict.fromkeys(index for clip in clips for index in clip_indices(model, clip))
    return dataclasses.replace(model, clips=tuple(model.clips[index] for index in indices))


@documented
def rename_clips(model: Model, names: Mapping[str, str] | Mapping[int, str]) -> Model:
    """Give clips new names.

    Parameters
    ----------
    {model}
    names : dict
        It maps a clip's old name, or its index, to its new name. Names must stay distinct.

    Returns
    -------
    Model
        A new model.

    Examples
    --------
    >>> robot = gq.demo_character(low_poly=True)
    >>> gq.rename_clips(robot, {"Walk": "Stroll"}).clips[0].name
    'Stroll'
    """
    check_model(model)
    if not isinstance(names, Mapping):
        raise TypeError(f"names must be a dict from old names to new, got {type(names).__name__}")
    new_names = [clip.name for clip in model.clips]
    for old, new in names.items():
        new_names[model.clip_index(old)] = one_name(f"names[{old!r}]", new)
    if repeated := [name for name in new_names if new_names.count(name) > 1]:
        raise ValueError(f"two clips would be named {repeated[0]!r}")
    return _with_named(model, list(model.clips), new_names)


@documented
def gather_clips(
    character: Model,
    *sources: Model | Mapping[str, Model],
    mapping: Mapping[str, str] | None = None,
    pin_feet: bool = True,
    progress: Callable[[int, int], object] | None = None,
) -> Model:
    """Add the clips of other models to a character.

    Clips that were made for the character's own rig are copied. Others go through `retarget`. A
    name that is taken gets a number, as in "Walk_2".

    Parameters
    ----------
    character : Model
        The model that gets the clips, after its own.
    *sources : Model or dict of Model
        The models whose clips to add. In a dict, a model that has one clip gives it the key as
        its name.
    mapping : dict, optional
        Joint names, as `retarget` takes them. With it, every source is retargeted.
    pin_feet : bool, optional
        Whether retargeting locks planted feet, as it does by default.
    progress : callable, optional
        It is called with how many sources are done, and how many there are.

    Returns
    -------
    Model
        A new model.

    Examples
    --------
    >>> robot = gq.demo_character(low_poly=True)
    >>> gq.gather_clips(robot, {"Greet": gq.select_clips(robot, "Wave")}).clips[-1].name
    'Greet'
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
        clips += retarget(source, character, mapping, pin_feet=pin_feet).clips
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
