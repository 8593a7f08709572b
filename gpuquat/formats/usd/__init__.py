"""USD, through usd-core, which is imported only by a reader's child process or to write."""

import tempfile

from gpuquat._errors import FormatError, needs_extra
from gpuquat.formats.fbx_usd.assembly import assemble
from gpuquat.formats.fbx_usd.child import is_installed, read_in_child
from gpuquat.formats.source import Source, Target
from gpuquat.rig import Model


def read(source: Source) -> Model:
    with tempfile.TemporaryDirectory(prefix="gpuquat-", ignore_cleanup_errors=True) as scratch:
        scene = read_in_child(source, "usd", "pxr", scratch)
    return assemble(scene, source)


def write(model: Model, target: Target) -> None:
    if not is_installed("pxr"):
        raise FormatError(needs_extra("writing USD", "usd"))
    from gpuquat.formats.usd import writer

    writer.write(model, target)
