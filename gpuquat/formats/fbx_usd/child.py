"""Reading a file in a process of its own, so that a crash or a hang in C ends only that one."""

import copy
import gc
import importlib.util
import os
import pickle
import signal
import subprocess
import sys
import tempfile
from pathlib import Path

from gpuquat._errors import FormatError, LimitError, needs_extra
from gpuquat.formats.fbx_usd.builder import MARK, SceneBuilder, reply, serve
from gpuquat.formats.fbx_usd.scene import ImportedScene, decode
from gpuquat.formats.source import Source

Finished = subprocess.CompletedProcess[bytes]

_LAUNCH = Path(__file__).with_name("launch.py")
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
    start_child = _spawned if _has_interpreter() else _forked if hasattr(os, "fork") else _in_place
    child = start_child(extra, source, scratch)
    if child.returncode or (start := child.stdout.find(MARK)) < 0:
        raise FormatError(_cause(child, extra.upper()))
    try:
        answer = decode(memoryview(child.stdout)[start + len(MARK) :])
    except ValueError as error:
        raise FormatError(f"this {extra.upper()} is damaged ({error})") from None
    if answer.error:
        raise (LimitError if answer.error.kind == "limit" else FormatError)(answer.error.message)
    source.files.located.update(Path(os.fsdecode(path)) for path in answer.located)
    return answer.scene


def _has_interpreter() -> bool:
    """In a frozen app, or one that embeds Python, `sys.executable` would start the app again."""
    program = Path(sys.executable or "")
    is_python = "py" in program.name.lower() and program.is_file()
    return is_python and _LAUNCH.is_file() and not getattr(sys, "frozen", False)


def _spawned(extra: str, source: Source, scratch: str) -> Finished:
    return subprocess.run(
        [sys.executable, "-P", _LAUNCH],
        input=pickle.dumps(sys.path) + pickle.dumps((extra, source, scratch)),
        capture_output=True,
        env=os.environ | _ONE_THREAD | ({"TMPDIR": scratch} if scratch else {}),
        creationflags=getattr(subprocess, "CREATE_NO_WINDOW", 0),
    )


def _forked(extra: str, source: Source, scratch: str) -> Finished:
    with tempfile.TemporaryFile() as output, tempfile.TemporaryFile() as errors:
        if (pid := os.fork()) == 0:
            try:
                os.dup2(output.fileno(), 1)
                os.dup2(errors.fileno(), 2)
                os.environ.update(_ONE_THREAD)
                serve(extra, source, scratch)
                os._exit(0)
            finally:
                os._exit(1)  # The child must never go on as the app.
        code = os.waitstatus_to_exitcode(os.waitpid(pid, 0)[1])
        for file in output, errors:
            file.seek(0)
        return subprocess.CompletedProcess((), code, output.read(), errors.read())


def _in_place(extra: str, source: Source, scratch: str) -> Finished:
    """A frozen app on Windows has no way to start a child, so it goes without that protection."""
    was_collecting = gc.isenabled()
    packed = reply(extra, SceneBuilder(copy.deepcopy(source), scratch, has_deadline=False))
    if was_collecting:
        gc.enable()
    return subprocess.CompletedProcess((), 0, MARK + packed, b"")


def is_installed(library: str) -> bool:
    try:
        return importlib.util.find_spec(library) is not None
    except ImportError:
        return False


def _cause(child: Finished, kind: str) -> str:
    code, said = child.returncode, child.stderr.decode(errors="replace").strip()
    if -code == getattr(signal, "SIGPROF", None) or "Timeout (" in said:
        return f"the {kind} reader took too long, and was stopped: the file is probably damaged"
    if code < 0:
        return (
            f"the {kind} reader crashed ({signal.strsignal(-code)}): the file is probably damaged"
        )
    last = said.rpartition("\n")[2][:200]
    return f"the {kind} reader stopped with status {code}" + f": {last}" * bool(last)
