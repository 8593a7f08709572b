"""Quaternion rotation and character skinning on the graphics card.

The public interface is what `__all__` lists, here and in `gpuquat.dual`, `gpuquat.reference` and
`gpuquat.reference.dual`. Every other module is internal.
"""

from gpuquat import dual, reference
from gpuquat._errors import DeviceError, Error, FormatError, GpuquatWarning, LimitError
from gpuquat._quaternion import Quaternion
from gpuquat._version import __version__
from gpuquat.animation.animator import Animator, animate
from gpuquat.animation.own_rig import SkinnedMesh, skin
from gpuquat.demo.character import demo_character
from gpuquat.editing.clips import gather_clips, rename_clips, select_clips
from gpuquat.editing.contacts import foot_contacts
from gpuquat.editing.joining import join_clips
from gpuquat.editing.local import local_pose
from gpuquat.editing.looping import close_loop
from gpuquat.editing.matching import match_joints
from gpuquat.editing.mirror import mirror
from gpuquat.editing.reduction import reduce_keys
from gpuquat.editing.retarget import retarget
from gpuquat.editing.root_motion import extract_root_motion
from gpuquat.editing.space import reorient, rescale
from gpuquat.editing.timing import retime, trim
from gpuquat.formats import Limits, load
from gpuquat.formats.body import load_body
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
    canonical,
    compose,
    decompose,
    from_6d,
    from_axis_angle,
    from_euler,
    from_matrix,
    from_mrp,
    from_rotvec,
    from_wxyz,
    to_6d,
    to_axis_angle,
    to_euler,
    to_matrix,
    to_mrp,
    to_rotvec,
    to_wxyz,
)
from gpuquat.ops.fitting import align_vectors, fit_transform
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
from gpuquat.rig import Clip, Frames, Keys, Layer, Model, Pose
from gpuquat.saving import save
from gpuquat.web import Page, show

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
    "Keys",
    "Layer",
    "LimitError",
    "Limits",
    "Model",
    "Page",
    "Picture",
    "Pose",
    "Quaternion",
    "Renderer",
    "SkinnedMesh",
    "Style",
    "__version__",
    "align_vectors",
    "angle_between",
    "angular_velocity",
    "animate",
    "canonical",
    "close_loop",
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
    "fit_transform",
    "foot_contacts",
    "from_6d",
    "from_axis_angle",
    "from_euler",
    "from_matrix",
    "from_mrp",
    "from_rotvec",
    "from_two_vectors",
    "from_wxyz",
    "fuse",
    "gather_clips",
    "glsl",
    "identity",
    "integrate",
    "integrate_samples",
    "inverse",
    "isclose",
    "join_clips",
    "load",
    "load_body",
    "local_pose",
    "log",
    "look_at",
    "match_joints",
    "mean",
    "mirror",
    "multiply",
    "nlerp",
    "norm",
    "normalize",
    "power",
    "random",
    "reduce_keys",
    "reference",
    "rename_clips",
    "reorient",
    "resample",
    "rescale",
    "retarget",
    "retime",
    "rotate",
    "rotate_towards",
    "save",
    "select_clips",
    "show",
    "skin",
    "slerp",
    "squad",
    "swing_twist",
    "to_6d",
    "to_axis_angle",
    "to_euler",
    "to_matrix",
    "to_mrp",
    "to_rotvec",
    "to_wxyz",
    "trim",
    "unflip",
]
