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
from gpuquat._docs import documented
from gpuquat._errors import warn
from gpuquat._files import atomic
from gpuquat.editing.springs import ready_to_draw
from gpuquat.formats.source import Target
from gpuquat.rig import Frames, Method, Model
from gpuquat.rig.model import check_model
from gpuquat.rig.pose import METHODS
from gpuquat.web import sampling, scene
from gpuquat.web.document import player_page

_TITLE = "gpuquat"
# A notebook stores its outputs, and grows slow to save, open and share past this size.
_NOTEBOOK_BYTES = 10**7
# Jupyter strips frames and styles from an untrusted notebook, which leaves this line in view.
_UNTRUSTED = (
    "<style>iframe ~ .gpuquat-untrusted { display: none }</style>"
    '<p class="gpuquat-untrusted">The gpuquat player is hidden because this notebook is not '
    "trusted, or is shown without scripts. Trust the notebook, or run this cell again.</p>"
)


@documented
class Page:
    """A WebGL player with all that it plays, as `show` makes it. A notebook displays it."""

    def __init__(self, packed: bytes, height: int, compact: bool = False) -> None:
        self._packed, self._height, self._compact = packed, height, compact

    @property
    def html(self) -> str:
        """The whole HTML document, as a string. It fetches nothing."""
        return player_page(_TITLE, self._packed)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the page as one HTML file, whole or not at all. A notebook then does not show it.

        Parameters
        ----------
        path : str or path-like
            The file to write.

        Examples
        --------
        >>> gq.show(gq.demo_character(low_poly=True), "Run").save("robot.html")
        """
        _cell.withdraw(self)
        with atomic(path) as file:
            file.write(self.html.encode())

    def _repr_html_(self) -> str:
        _cell.show_until(self)
        # A frame keeps several players apart, and all of them away from the notebook.
        framed = (
            '<iframe title="gpuquat player" sandbox="allow-scripts" style="box-sizing: border-box; '
            f'width: 100%; height: {self._height}px; border: 1px solid #c9ced8" '
            f'srcdoc="{html.escape(self.html)}"></iframe>{_UNTRUSTED}'
        )
        if len(framed) > _NOTEBOOK_BYTES:
            remedy = "show fewer or shorter clips" if self._compact else "pass compact=True"
            warn(
                f"this player adds {len(framed) / 1e6:.0f} MB to the notebook: {remedy} for a "
                "smaller page, or write it to a file with show(...).save(path)"
            )
        return framed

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


@documented
def show(
    model: Model,
    clip: str | int | Frames | Sequence[Frames] | None = 0,
    *,
    method: Method | None = None,
    skeleton: bool = False,
    fps: float | None = None,
    up: str | ArrayLike | None = None,
    height: int = 480,
    springs: bool = True,
    compact: bool = False,
) -> Page:
    """Play a model in a notebook, or make a web page of it.

    The browser skins and draws the model, so Python needs no OpenGL.

    Parameters
    ----------
    {model}
    clip : str, int, None, Frames or list of Frames, optional
        The clip to start on, by name or index, or None for the rest pose. The player has a menu
        of all the clips. You can instead give `Frames`, whose rows are played in turn, or a list
        of `Frames`, each of which is a whole crowd at one moment.
    method : {"auto", "lbs", "dqs"}, optional
        The skinning method to start with. By default it is the one that gave `Frames` their
        positions, or else "auto", which is what the file asks for.
    skeleton : bool, optional
        Whether to start with the bones drawn over the mesh.
    fps : float, optional
        The rate at which clips are sampled: by default 60, or 30 if they are long or the page is
        compact. `Frames` are played at this rate, which is 30 by default.
    {up}
    height : int, optional
        The player's height in a notebook, in pixels.
    springs : bool, optional
        Whether a VRM's spring bones move in its clips, as they do by default. Its node
        constraints are played either way.
    compact : bool, optional
        If True, make a smaller page. Textures are recompressed at up to 1,024 pixels a side, and
        vertices may be off by about a thousandth of the model's size.

    Returns
    -------
    Page
        A notebook displays it, with a warning if it is over 10 MB. Elsewhere, use `Page.save`.

    Raises
    ------
    LimitError
        If the page would hold more than 100 MiB before compression.

    Examples
    --------
    >>> page = gq.show(gq.demo_character(low_poly=True), "Wave", skeleton=True)
    >>> page.html[:15]
    '<!doctype html>'
    """
    check_model(model)
    if method is not None:
        one_of("method", method, METHODS)
    if fps is not None and not (isinstance(fps, numbers.Real) and 0 < fps < math.inf):
        raise ValueError(f"fps must be a positive number, got {fps!r}")
    if operator.index(height) <= 0:
        raise ValueError(f"height must be positive, got {height}")
    skeleton, compact = flag("skeleton", skeleton), flag("compact", compact)
    packed = _pack(model, clip, method, skeleton, fps, up, flag("springs", springs), compact)
    page = Page(packed, int(height), compact)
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
    springs: bool = True,
    compact: bool = False,
) -> bytes:
    moments = [clip] if isinstance(clip, Frames) else clip
    if moments is None or isinstance(moments, str | int | numbers.Integral):
        if moments is None or (moments == 0 and not model.clips):
            start = len(model.clips)
        else:
            start = model.clip_index(moments)
        counts = sampling.frame_counts(model, fps, compact)
        scene.check_fits(model, sum(counts) + 1)
        played = sampling.sampled(ready_to_draw(model, springs), counts)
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
    settings = {"clip": start, "method": method or "auto", "skeleton": skeleton}
    return scene.pack(model, played, settings, up, compact)
