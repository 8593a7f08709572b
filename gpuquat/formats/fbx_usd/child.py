"""Reading a file in a process of its own, so that a crash or a hang in C ends only that one."""

import importlib.util
import os
import pickle
import signal
import subprocess
import sys
from pathlib import Path

from gpuquat._errors import FormatError, LimitError, needs_extra
from gpuquat.formats.fbx_usd.builder import MARK
from gpuquat.formats.fbx_usd.scene import ImportedScene, decode
from gpuquat.formats.source import Source

# Each thread would take address space and time to start, for little work.
_ONE_THREAD = dict.fromkeys(
    ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "PXR_WORK_THREAD_LIMIT"), "1"
)


def read_in_child(source: Source, extra: str, library: str, scratch: str = "") -> ImportedScene:
    """The scene that the reader named `extra` finds with the module `library`.

    `multiprocessing` is not used: it would run an unguarded script again, and daemonic workers
    may not start its children.
    """
    if not is_installed(library):
        raise FormatError(needs_extra(f"reading {extra.upper()}", extra))
    child = subprocess.run(
        [sys.executable, "-P", Path(__file__).with_name("launch.py")],
        input=pickle.dumps(sys.path) + pickle.dumps((extra, source, scratch)),
        capture_output=True,
        env=os.environ | _ONE_THREAD | ({"TMPDIR": scratch} if scratch else {}),
        creationflags=getattr(subprocess, "CREATE_NO_WINDOW", 0),
    )
    if child.returncode or (start := child.stdout.find(MARK)) < 0:
        raise FormatError(_cause(child, extra.upper()))
    try:
        reply = decode(memoryview(child.stdout)[start + len(MARK) :])
    except ValueError as error:
        raise FormatError(f"this {extra.upper()} is damaged ({error})") from None
    if reply.error:
        raise (LimitError if reply.error.kind == "limit" else FormatError)(reply.error.message)
    source.files.located.update(Path(os.fsdecode(path)) for path in reply.located)
    return reply.scene


def is_installed(library: str) -> bool:
    try:
        return importlib.util.find_spec(library) is not None
    except ImportError:
        return False


def _cause(child: subprocess.CompletedProcess[bytes], kind: str) -> str:
    code, said = child.returncode, child.stderr.decode(errors="replace").strip()
    if -code == getattr(signal, "SIGPROF", None) or "Timeout (" in said:
        return f"the {kind} reader took too long, and was stopped: the file is probably damaged"
    if code < 0:
        return (
            f"the {kind} reader crashed ({signal.strsignal(-code)}): the file is probably damaged"
        )
    last = said.rpartition("\n")[2][:200]
    return f"the {kind} reader stopped with status {code}" + f": {last}" * bool(last)
