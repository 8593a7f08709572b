"""Making prims and values from names and arrays."""

from collections.abc import Iterable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from pxr import Gf, Tf, Vt

from gpuquat.rig.skeleton import distinct

_TYPES = {"Int": "i4", "Float": "f4", "Vec2f": "f4", "Vec3f": "f4", "Vec3h": "f2", "Quatf": "f4"}


def array(kind: str, values: ArrayLike) -> Any:
    """A `Vt` array, where `kind` is such as "Vec3f"."""
    return getattr(Vt, f"{kind}Array").FromNumpy(np.ascontiguousarray(values, _TYPES[kind]))


def matrix(values: ArrayLike) -> Any:
    return Gf.Matrix4d(np.transpose(values).tolist())


def identifiers(names: Iterable[str]) -> tuple[str, ...]:
    return distinct(Tf.MakeValidIdentifier(printable_name(name)) for name in names)


def printable_name(name: str) -> str:
    """C++ would end a name at a zero byte, and cannot take half of a surrogate pair."""
    return name.replace("\0", " ").encode(errors="replace").decode()


def define(schema: Any, parent: Any, name: str) -> Any:
    """A child whose path is as near `name` as USD allows, and that shows as `name` itself."""
    prim, base = parent.GetPrim(), identifiers([name])[0]
    identifier, number = base, 1
    while prim.GetChild(identifier):
        identifier = f"{base}_{(number := number + 1)}"
    child = schema.Define(prim.GetStage(), prim.GetPath().AppendChild(identifier))
    if identifier != name:
        child.GetPrim().SetMetadata("displayName", printable_name(name))
    return child
