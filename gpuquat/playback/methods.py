"""Which skinning method a model gets."""

from typing import Literal, TypeAlias

from gpuquat._arrays import one_of
from gpuquat.playback.caching import cached_per_model
from gpuquat.rig import Method, Model
from gpuquat.rig.pose import METHODS

# "mixed" blends the results of the other two by each vertex's `Model.dqs_weights`.
ResolvedMethod: TypeAlias = Literal["lbs", "dqs", "mixed"]


def resolve_method(model: Model | None, method: Method) -> ResolvedMethod:
    """Check `method`, and replace "auto" with the cheapest one that does what the file asks."""
    one_of("method", method, METHODS)
    if method != "auto":
        return method
    return "lbs" if model is None else _own_method(model)


def entry_shape(method: ResolvedMethod) -> tuple[int, int]:
    """The shape of a palette entry. A mix is made from dual quaternion entries."""
    return (3, 4) if method == "lbs" else (4, 4)


@cached_per_model
def _own_method(model: Model) -> ResolvedMethod:
    if not model.dqs_weights.any():
        return "lbs"
    return "dqs" if (model.dqs_weights == 1).all() else "mixed"
