"""Limits on the memory and the number of objects that a file may need."""

import contextlib
import functools
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Literal

from gpuquat._docs import documented
from gpuquat._errors import FormatError, LimitError

Resource = Literal[
    "file_bytes",
    "memory_bytes",
    "objects",
    "joints",
    "primitives",
    "vertices",
    "influences",
    "pixels",
]


@documented
@dataclass(frozen=True, kw_only=True)
class Limits:
    """The most that `load` takes on before it raises `LimitError`. Raise them for trusted files.

    Parameters
    ----------
    file_bytes : int, optional
        The size of the file and of the files that it refers to.
    memory_bytes : int, optional
        The size of its arrays, once they are unpacked.
    objects : int, optional
        JSON objects; and animation channels and morph targets.
    joints : int, optional
        Joints, or in glTF, nodes.
    primitives, vertices : int, optional
        The parts of meshes, and their vertices. Each use of a mesh counts again.
    influences : int, optional
        The joints that move any one vertex.
    pixels : int, optional
        The pixels of all base-colour textures. Other maps may have as many again, and any past that
        are left out.

    Examples
    --------
    >>> gq.save(gq.demo_character(low_poly=True), "robot.glb")
    >>> gq.load("robot.glb", limits=gq.Limits(vertices=50_000_000)).joint_names[0]
    'Hips'
    """

    file_bytes: int = 2**30
    memory_bytes: int = 2**30
    objects: int = 1_000_000
    joints: int = 100_000
    primitives: int = 50_000
    vertices: int = 10_000_000
    influences: int = 256
    pixels: int = 2**28


class Budget:
    """What one file has used of its limits. Spend before allocating."""

    def __init__(self, limits: Limits) -> None:
        self.limits = limits
        self._spent: Counter[Resource] = Counter()

    def spend(self, resource: Resource, amount: int, where: str) -> None:
        self._spent[resource] += amount
        self.check(resource, self._spent[resource], where)

    def check(self, resource: Resource, amount: int, where: str) -> None:
        if amount > (limit := getattr(self.limits, resource)):
            raise LimitError(
                f"{where} takes {resource} to {amount:,}, past the limit of {limit:,}; if you "
                f"trust the file, pass limits=Limits({resource}=...) or --limit {resource}=N"
            )

    @contextlib.contextmanager
    def for_texture(self, is_base_color: bool) -> Iterator["Budget"]:
        """Other maps count apart, and too many raise only `FormatError`, which costs that map."""
        try:
            yield self if is_base_color else self._other_maps
        except LimitError as error:
            raise error if is_base_color else FormatError(str(error)) from None

    @functools.cached_property
    def _other_maps(self) -> "Budget":
        return Budget(self.limits)


def surface_bytes(vertices: int, influences: int) -> int:
    """The memory that vertices need once all meshes are merged, with this many influences each."""
    return vertices * (80 + 16 * influences)
