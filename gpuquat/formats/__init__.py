"""Internal: files to rigs, and back."""

import importlib

from numpy.typing import ArrayLike

from gpuquat._docs import documented
from gpuquat.formats.identify import FileKind, identify
from gpuquat.formats.limits import Limits
from gpuquat.formats.source import BvhPositions, File, Source, opened
from gpuquat.positions.layouts import LayoutLike
from gpuquat.rig import Model

__all__ = ["SUFFIXES", "Limits", "load", "read"]

# The modules whose `read` takes each kind. Only the one that is needed is imported.
_READERS: dict[FileKind, str] = {
    "gltf": "gltf.reader",
    "bvh": "bvh.reader",
    "fbx": "fbx",
    "usd": "usd",
    "body": "body",
    "positions": "positions",
}
# What such files are usually called. Only a search of a folder goes by names.
SUFFIXES = (".glb", ".gltf", ".vrm", ".vrma", ".bvh", ".fbx", ".usd", ".usda", ".usdc", ".usdz")


@documented
def load(
    file: File,
    *,
    limits: Limits | None = None,
    allow_outside: bool = False,
    bvh_positions: BvhPositions = "auto",
    fps: float | None = None,
    layout: LayoutLike = None,
    up: str | ArrayLike | None = None,
) -> Model:
    """Read a model or a motion from a glTF, VRM, BVH, FBX, USD, SMPL or NumPy file.

    The format is recognised by the file's content, whatever its name. Anything that has to be left
    out gives a `GpuquatWarning`, and nothing is ever fetched from a network.

    Parameters
    ----------
    file : path, bytes or open file
        The file. One that is given by its path may refer to textures and other files in or under
        its folder. Bytes and open files must be self-contained.
    limits : Limits, optional
        The most that the file may ask for. The default suits files that you do not trust.
    allow_outside : bool, optional
        If True, the file may refer to any other, and textures are looked for in `../textures` too.
    bvh_positions : {"auto", "replace", "add"}, optional
        Whether a BVH's position channels replace a joint's offset or add to it. By default they
        replace it, unless the numbers only make sense as displacements.
    fps, layout : optional
        The frame rate and the skeleton of an `.npy` or `.npz` file of joint positions, as
        `motion_from_positions` takes them. Other formats ignore them.
    up : str or array_like, optional
        The direction that is up in a BVH or in joint positions, as an axis such as "y" or "-z", or
        as three numbers. By default it is worked out from the motion. Other formats ignore it.

    Returns
    -------
    Model
        Its skeleton, meshes and clips.

    Raises
    ------
    FormatError
        If the file is damaged, is in another format, or needs an extra that is not installed.
    LimitError
        If it goes past `limits`.

    Examples
    --------
    >>> gq.save(gq.demo_character(low_poly=True), "robot.glb")
    >>> gq.load("robot.glb").joint_names[0]
    'Hips'
    """
    with opened(
        file, limits, allow_outside, bvh_positions, fps=fps, layout=layout, up=up
    ) as source:
        return read(source)


def read(source: Source) -> Model:
    reader = importlib.import_module(f"{__name__}.{_READERS[identify(source.data)]}")
    model: Model = reader.read(source)
    return model
