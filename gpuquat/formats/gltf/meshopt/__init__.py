"""A decoder for `EXT_meshopt_compression` and `KHR_meshopt_compression`, in NumPy."""

from gpuquat._errors import FormatError
from gpuquat.formats.gltf import schema
from gpuquat.formats.gltf.meshopt.attributes import decode_attributes
from gpuquat.formats.gltf.meshopt.filters import FILTERS
from gpuquat.formats.gltf.meshopt.indices import decode_indices, decode_triangles
from gpuquat.formats.limits import Budget

# While a view is decoded, it needs this many times its own size.
_WORKING_COPIES = 12


def decode(data: bytes, view: schema.Meshopt, where: str, budget: Budget) -> bytes:
    count, stride, of_vertices = view.count, view.byte_stride, view.mode == "ATTRIBUTES"
    unfilter, strides = FILTERS[view.filter]
    if stride not in (strides if of_vertices else (2, 4)) or (
        view.mode == "TRIANGLES" and count % 3
    ):
        raise FormatError(f"{where} has a meshopt stride or count that its mode does not allow")
    budget.spend("memory_bytes", 2 * count * max(stride, 4), where)
    budget.check("memory_bytes", _WORKING_COPIES * count * max(stride, 4), where)
    try:
        if of_vertices:
            return unfilter(decode_attributes(data, count, stride)).tobytes()
        indices = (decode_triangles if view.mode == "TRIANGLES" else decode_indices)(data, count)
        return indices.astype(f"<u{stride}").tobytes()
    except (ValueError, IndexError, StopIteration) as error:
        cause = error if isinstance(error, ValueError) else "it refers to data that is not there"
        raise FormatError(f"{where} has damaged meshopt data: {cause}") from None
