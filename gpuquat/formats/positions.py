"""Joint positions in NumPy's `.npy` and `.npz` files. Nothing is ever unpickled."""

from gpuquat._arrays import Numbers
from gpuquat._errors import FormatError
from gpuquat.formats.body.archive import Archive
from gpuquat.formats.source import Source
from gpuquat.positions.motion import from_positions
from gpuquat.rig import Model

_POSITIONS = ("positions", "posed_joints", "joints", "joints3d", "keypoints3d", "motion", "arr_0")
_RATES = ("fps", "frame_rate", "framerate", "mocap_framerate")
_NAMES, _PARENTS = ("names", "joint_names"), ("parents", "joint_parents")
# The bytes that fitting needs for each number in the file.
_WORKING_BYTES = 100


def read(source: Source) -> Model:
    """An `.npz` may hold its rate and layout too, and the caller's take their place."""
    archive = Archive.of_file(source, only_key=_POSITIONS[0])
    key = archive.first(*_POSITIONS) or next(
        iter(archive.keys if len(archive.keys) == 1 else ()), None
    )
    if key is None:
        raise FormatError(f"it has no array called {', '.join(_POSITIONS)}, only {archive}")
    positions, fps, layout = _plain(archive, key), source.fps, source.layout
    if positions.dtype.kind not in "iuf":
        raise FormatError(f"'{key}' must hold numbers, but holds {positions.dtype}")
    source.budget.spend("memory_bytes", _WORKING_BYTES * positions.size, "fitting its positions")
    if fps is None and (rate := archive.first(*_RATES)) and archive.numbers(rate).size == 1:
        fps = archive.numbers(rate).item()
    names, parents = archive.first(*_NAMES), archive.first(*_PARENTS)
    if layout is None and names and parents:
        layout = _plain(archive, names).astype(str).tolist(), _plain(archive, parents).tolist()
    try:
        model, message = from_positions(positions, fps, layout, source.up, source.stem)
    except ValueError as error:
        raise ValueError(f"{source.name}: {error}") from None
    if message:
        source.warn(message)
    return model


def _plain(archive: Archive, key: str) -> Numbers:
    if (array := archive.read(key)) is None:
        raise FormatError(
            "it holds pickled objects, and a pickle can run any code. If you trust it, save the "
            "positions alone. For MDM's results.npy: numpy.save('joints.npy', "
            "numpy.load('results.npy', allow_pickle=True).item()['motion'])"
        )
    return array
