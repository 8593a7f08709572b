"""The device that a call runs on when it names none."""

import functools
import os
import threading
from collections.abc import Iterable

from gpuquat._docs import documented
from gpuquat._errors import DeviceError, warn
from gpuquat.gl import headless
from gpuquat.gl.device import Device, GpuArray, context_of

_lock = threading.Lock()


@documented
def default_device() -> Device | None:
    """Get the device that functions use when they are given none.

    It is made on first use: a graphics card if there is one, and otherwise a software renderer. It
    is made again after it is released, or lost to a reset of the driver. The environment variable
    GPUQUAT_DEVICE overrides the choice, with "cpu" or a device's index.

    Returns
    -------
    Device or None
        None means that there is no OpenGL or none is wanted, and the NumPy reference stands in.

    Examples
    --------
    >>> gq.default_device() is gq.default_device()
    True
    """
    if (setting := _setting()) == "cpu":
        return None
    if setting and not setting.isdecimal():
        raise DeviceError(f"GPUQUAT_DEVICE must be 'cpu' or a device's index, got {setting!r}")
    headless.refuse_if_forked()
    with _lock:
        device = _open(setting)
    if device is None:
        return None
    context = context_of(device)
    # Outside the lock: the thread that is using the context may be waiting for that.
    if not context.released and (not context.suspect or context.responds()):
        return device
    with _lock:
        if _open(setting) is device:
            _open.cache_clear()
            if not context.released:
                warn(
                    f"{device.name} was reset, and is opened again; arrays that were on it are lost"
                )
        return _open(setting)


def wants_cpu() -> bool:
    return _setting() == "cpu"


def _setting() -> str:
    return os.environ.get("GPUQUAT_DEVICE", "").strip().lower()


@functools.cache
def _open(setting: str) -> Device | None:
    if setting:
        return Device(int(setting))
    try:
        return Device()
    except DeviceError as error:
        warn(f"computing on the CPU with the NumPy reference, because {error}")
        return None


def choose_device(device: Device | None, operands: Iterable[object] = ()) -> Device | None:
    """The device named, or else that of the GpuArrays among `operands`, or else the default."""
    if device is not None and not isinstance(device, Device):
        raise TypeError(f"device must be a gpuquat.Device or None, got {type(device).__name__}")
    for operand in operands:
        if isinstance(operand, GpuArray):
            device = device or operand.device
            if operand.device is not device:
                raise DeviceError(
                    "a GpuArray belongs to another device: copy it over with device.array(...)"
                )
    return device or default_device()


def require_device(device: Device | None, purpose: str) -> Device:
    """As `choose_device`, for work that NumPy cannot stand in for."""
    if chosen := choose_device(device):
        return chosen
    if wants_cpu():
        raise DeviceError(f"{purpose} needs OpenGL, but GPUQUAT_DEVICE is 'cpu'")
    raise DeviceError(f"{purpose} needs OpenGL. {headless.INSTALL_ADVICE}")
