"""The player as a file, and in a notebook."""

import html
import math
import numbers
import operator
import os
import sys
from collections.abc import Sequence

from numpy.typing import ArrayLike

from gpuquat._arrays import flag, one_of
from gpuquat._files import atomic
from gpuquat.formats.source import Target
from gpuquat.rig import Frames, Method, Model
from gpuquat.rig.model import check_model
from gpuquat.rig.pose import METHODS
from gpuquat.web import sampling, scene
from gpuquat.web.document import player_page

_TITLE = "gpuquat"


class Page:
    """A player with all that it plays, as `show` makes it."""

    def __init__(self, packed: bytes, height: int) -> None:
        self._packed, self._height = packed, height

    @property
    def html(self) -> str:
        """The whole document."""
        return player_page(_TITLE, self._packed)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write it as one `.html` file, whole or not at all."""
        _cell.withdraw(self)
        with atomic(path) as file:
            file.write(self.html.encode())

    def _repr_html_(self) -> str:
        _cell.show_until(self)
        # A frame keeps several players apart, and all of them away from the notebook.
        return (
            '<iframe title="gpuquat player" sandbox="allow-scripts" style="box-sizing: border-box; '
            f'width: 100%; height: {self._height}px; border: 1px solid #c9ced8" '
            f'srcdoc="{html.escape(self.html)}"></iframe>'
        )

    def __repr__(self) -> str:
        return "<Page: it plays in a notebook; elsewhere, save(path) and open that in a browser>"


class _NotebookCell:
    """The pages of a notebook's running cell. Those that nothing displays are shown as it ends."""

    def __init__(self) -> None:
        self._waiting: list[Page] = []

    def add(self, page: Page) -> None:
        ipython = sys.modules.get("IPython")
        if shell := ipython and ipython.get_ipython():
            if self._finish not in shell.events.callbacks["post_execute"]:
                shell.events.register("post_execute", self._finish)
            self._waiting.append(page)

    def withdraw(self, page: Page) -> None:
        self._waiting = [other for other in self._waiting if other is not page]

    def show_until(self, page: Page) -> None:
        """Show those that were made before `page`, which is about to be shown."""
        if page in self._waiting:
            self._show(self._waiting.index(page))
            self.withdraw(page)

    def _finish(self) -> None:
        self._show(len(self._waiting))

    def _show(self, count: int) -> None:
        pages, self._waiting = self._waiting[:count], self._waiting[count:]
        for page in pages:
            sys.modules["IPython.display"].display(page)


_cell = _NotebookCell()


def show(
    model: Model,
    clip: str | int | Frames | Sequence[Frames] | None = 0,
    *,
    method: Method | None = None,
    skeleton: bool = False,
    fps: float | None = None,
    up: str | ArrayLike | None = None,
    height: int = 480,
) -> Page:
    """Play a model in a notebook, skinned by the browser's own card. It needs no GL here.

    The player has every clip, and starts on `clip`: a name, an index, or None for the rest pose.
    Clips are sampled at `fps`: by default 60, or 30 if they are long.

    In place of a clip, give `Frames` whose rows are played in turn, at `fps` or else 30; or a list
    of `Frames`, each a whole crowd at one moment. `method` is by default the one that gave them
    their positions, or else "lbs". `up` overrides the model's. `height` is in pixels.

    A page holds 100 MiB before compression; more raises `LimitError`.
    """
    check_model(model)
    if method is not None:
        one_of("method", method, METHODS)
    if fps is not None and not (isinstance(fps, numbers.Real) and 0 < fps < math.inf):
        raise ValueError(f"fps must be a positive number, got {fps!r}")
    if operator.index(height) <= 0:
        raise ValueError(f"height must be positive, got {height}")
    page = Page(_pack(model, clip, method, flag("skeleton", skeleton), fps, up), int(height))
    _cell.add(page)
    return page


def write(model: Model, target: Target) -> None:
    title = target.path.stem if target.path else _TITLE
    target.file.write(player_page(title, _pack(model, 0)).encode(errors="replace"))


def _pack(
    model: Model,
    clip: str | int | Frames | Sequence[Frames] | None,
    method: Method | None = None,
    skeleton: bool = False,
    fps: float | None = None,
    up: str | ArrayLike | None = None,
) -> bytes:
    moments = [clip] if isinstance(clip, Frames) else clip
    if moments is None or isinstance(moments, str | int | numbers.Integral):
        if moments is None or (moments == 0 and not model.clips):
            start = len(model.clips)
        else:
            start = model.clip_index(moments)
        counts = sampling.frame_counts(model, fps)
        scene.check_fits(model, sum(counts) + 1)
        played = sampling.sampled(model, counts)
    elif isinstance(moments, list | tuple) and {type(m) for m in moments} == {Frames}:
        start, played = (
            0,
            [sampling.from_frames(model, clip if isinstance(clip, Frames) else moments, fps)],
        )
        scene.check_fits(model, math.prod(played[0].world.shape[:2]))
        method = method or sampling.method_of(model, moments[len(moments) // 2])
    else:
        raise TypeError(
            "clip must be a name, an index, None, or Frames (as Animator.pose makes of a Pose), "
            f"or a list of Frames; got {type(clip).__name__}"
        )
    settings = {"clip": start, "method": method or "lbs", "skeleton": skeleton}
    return scene.pack(model, played, settings, up)
