"""Quaternion rotation and character skinning on the graphics card.

The public interface is what `__all__` lists, here and in `gpuquat.dual`, `gpuquat.reference` and
`gpuquat.reference.dual`. Every other module is internal.
"""

from gpuquat import dual, reference
from gpuquat._errors import DeviceError, Error, FormatError, GpuquatWarning, LimitError
from gpuquat._quaternion import Quaternion
from gpuquat._version import __version__
from gpuquat.animation.animator import Animator, animate
from gpuquat.animation.skinning import skin
from gpuquat.demo.character import demo_character
from gpuquat.editing.humanoid import match_joints
from gpuquat.editing.retarget import retarget
from gpuquat.editing.root_motion import extract_root_motion
from gpuquat.formats import Limits, load
from gpuquat.gl import Device, GpuArray, default_device
from gpuquat.ops.algebra import (
    conjugate,
    difference,
    dot,
    exp,
    inverse,
    log,
    multiply,
    norm,
    normalize,
    power,
)
from gpuquat.ops.conversions import (
    compose,
    decompose,
    from_6d,
    from_axis_angle,
    from_euler,
    from_matrix,
    from_rotvec,
    from_wxyz,
    to_6d,
    to_axis_angle,
    to_euler,
    to_matrix,
    to_rotvec,
    to_wxyz,
)
from gpuquat.ops.fusion import fuse
from gpuquat.ops.interpolation import nlerp, slerp, squad
from gpuquat.ops.library import glsl
from gpuquat.ops.makers import identity, random
from gpuquat.ops.rotations import (
    angle_between,
    angular_velocity,
    from_two_vectors,
    integrate,
    isclose,
    look_at,
    rotate,
    rotate_towards,
    swing_twist,
)
from gpuquat.ops.sequences import integrate_samples, mean, resample, unflip
from gpuquat.render import Camera, Picture, Renderer, Style
from gpuquat.rig import Clip, Frames, Layer, Model, Pose
from gpuquat.saving import save

__all__ = [
    "Animator",
    "Camera",
    "Clip",
    "Device",
    "DeviceError",
    "Error",
    "FormatError",
    "Frames",
    "GpuArray",
    "GpuquatWarning",
    "Layer",
    "LimitError",
    "Limits",
    "Model",
    "Picture",
    "Pose",
    "Quaternion",
    "Renderer",
    "Style",
    "__version__",
    "angle_between",
    "angular_velocity",
    "animate",
    "compose",
    "conjugate",
    "decompose",
    "default_device",
    "demo_character",
    "difference",
    "dot",
    "dual",
    "exp",
    "extract_root_motion",
    "from_6d",
    "from_axis_angle",
    "from_euler",
    "from_matrix",
    "from_rotvec",
    "from_two_vectors",
    "from_wxyz",
    "fuse",
    "glsl",
    "identity",
    "integrate",
    "integrate_samples",
    "inverse",
    "isclose",
    "load",
    "log",
    "look_at",
    "match_joints",
    "mean",
    "multiply",
    "nlerp",
    "norm",
    "normalize",
    "power",
    "random",
    "reference",
    "resample",
    "retarget",
    "rotate",
    "rotate_towards",
    "save",
    "skin",
    "slerp",
    "squad",
    "swing_twist",
    "to_6d",
    "to_axis_angle",
    "to_euler",
    "to_matrix",
    "to_rotvec",
    "to_wxyz",
    "unflip",
]
