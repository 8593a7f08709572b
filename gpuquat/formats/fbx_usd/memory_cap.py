"""A cap on this process's memory, since a library unpacks a file before we can count what is in it.

Linux and Windows enforce it. macOS has no such cap.
"""

import contextlib
import ctypes
import mmap
import sys
from pathlib import Path
from typing import Any

_EXTENDED_LIMIT_INFORMATION, _LIMIT_PROCESS_MEMORY = 9, 0x100


class _JobLimits(ctypes.Structure):
    """Windows' JOBOBJECT_EXTENDED_LIMIT_INFORMATION."""

    _fields_ = (
        ("time_limits", ctypes.c_int64 * 2),
        ("flags", ctypes.c_uint32),
        ("working_set_limits", ctypes.c_size_t * 2),
        ("process_count", ctypes.c_uint32),
        ("affinity", ctypes.c_size_t),
        ("priority_and_scheduling", ctypes.c_uint32 * 2),
        ("io_counters", ctypes.c_uint64 * 6),
        ("process_memory", ctypes.c_size_t),
        ("job_and_peak_memory", ctypes.c_size_t * 3),
    )


def cap_memory(size: int) -> None:
    """Let the process take `size` bytes more than it has."""
    if sys.platform == "win32":
        cap_with_job_object(ctypes.WinDLL("kernel32"), size)
    else:
        import resource

        with contextlib.suppress(OSError):  # A forked child starts with all of its parent's.
            size += int(Path("/proc/self/statm").read_text().split()[5]) * mmap.PAGESIZE
        for limit, most in (resource.RLIMIT_DATA, size), (resource.RLIMIT_CORE, 0):
            with contextlib.suppress(ValueError, OSError, OverflowError):
                resource.setrlimit(limit, (most, most))


def cap_with_job_object(kernel32: Any, size: int) -> None:
    kernel32.CreateJobObjectW.restype = kernel32.GetCurrentProcess.restype = ctypes.c_void_p
    job = ctypes.c_void_p(kernel32.CreateJobObjectW(None, None))
    limits = _JobLimits(flags=_LIMIT_PROCESS_MEMORY, process_memory=min(size, sys.maxsize))
    kernel32.SetInformationJobObject(
        job, _EXTENDED_LIMIT_INFORMATION, ctypes.byref(limits), ctypes.sizeof(limits)
    )
    kernel32.AssignProcessToJobObject(job, ctypes.c_void_p(kernel32.GetCurrentProcess()))
