"""The package's own errors and warnings."""

import inspect
import warnings


class Error(Exception):
    """The base of every error that gpuquat defines."""


class DeviceError(Error):
    """OpenGL is missing, failed, or was used in a way that cannot work."""


class FormatError(Error):
    """A file is damaged, or is not in a format that gpuquat reads."""


class LimitError(Error):
    """A file or a request is larger than a stated limit."""


class GpuquatWarning(UserWarning):
    """Something was repaired, left out or replaced, and the work went on."""


def warn(message: str) -> None:
    """Issue a `GpuquatWarning` that points at the first caller outside the package."""
    frame = inspect.currentframe()
    level = 1
    while frame and frame.f_globals.get("__name__", "").startswith("gpuquat."):
        frame, level = frame.f_back, level + 1
    warnings.warn(printable(message), GpuquatWarning, stacklevel=level)


def printable(text: str) -> str:
    """Escape whatever a terminal would act on instead of showing."""
    return "".join(c if c.isprintable() else c.encode("unicode_escape").decode() for c in text)


def needs_extra(feature: str, extra: str) -> str:
    """The sentence for a feature whose optional dependency is not installed."""
    return f"{feature} needs the '{extra}' extra: pip install 'gpuquat[{extra}]'"


# What bad input or a bad environment raises, as opposed to a bug.
EXPECTED = (Error, OSError, ValueError, MemoryError)


def explain(error: BaseException, subject: object = None) -> str:
    """One printable line, which starts with `subject` unless it already names a file."""
    if isinstance(error, OSError) and error.filename and error.strerror:
        return printable(f"{error.filename}: {error.strerror}")
    text = "out of memory" if isinstance(error, MemoryError) else " ".join(str(error).splitlines())
    named = subject is None or printable(str(subject)) in text
    return printable(text if named else f"{subject}: {text}")
