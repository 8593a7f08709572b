from . import dual, reference
from ._errors import DeviceError, Error, FormatError, GpuquatWarning, LimitError
from ._quaternion import Quaternion
from ._version import __version__
from .animation.animator import Animator, animate
from .animation.skinned_mesh import SkinnedMesh, skin
from .demo.character import demo_character
from .editing.clips import gather_clips, rename_clips, select_clips
from .editing.combining import combine
from .editing.joining import join_clips
from .editing.key_reduction import reduce_keys
from .editing.looping import close_loop
from .editing.mirror import mirror
from .editing.root_motion import extract_root_motion
from .editing.smoothing import smooth_clips
from .editing.space import reorient, rescale
from .editing.springs import bake_springs
from .editing.timing import retime, trim
from .formats import Limits, load
from .formats.body import load_body
from .gl import Device, GpuArray, default_device
from .kinematics.local_pose import local_pose
from .ops.algebra import (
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
from .ops.conversions import (
    canonical,
    from_axis_angle,
    from_euler,
    from_mrp,
    from_rotvec,
    from_wxyz,
    to_axis_angle,
    to_euler,
    to_mrp,
    to_rotvec,
    to_wxyz,
)
from .ops.fitting import align_vectors, fit_transform
from .ops.fusion import fuse
from .ops.interpolation import nlerp, slerp, squad
from .ops.library import glsl
from .ops.makers import identity, random
from .ops.matrices import compose, decompose, from_6d, from_matrix, to_6d, to_matrix
from .ops.rotations import (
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
from .ops.sequences import integrate_samples, mean, resample, unflip
from .ops.smoothing import smooth
from .playback.spring_chain import SpringChain, SpringCollider
from .playback.springs import Springs
from .positions.motion import motion_from_positions
from .render import Camera, Picture, Renderer, Style
from .retargeting.feet.contacts import foot_contacts
from .retargeting.feet.planting import plant_feet
from .retargeting.matching import match_joints
from .retargeting.retarget import retarget
from .rig import Clip, Frames, Keys, Layer, Material, Model, Pose, Texture
from .saving import save
from .web import Page, show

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
    "Material",
    "Model",
    "Page",
    "Picture",
    "Pose",
    "Quaternion",
    "Renderer",
    "SkinnedMesh",
    "SpringChain",
    "SpringCollider",
    "Springs",
    "Style",
    "Texture",
    "__version__",
    "align_vectors",
    "angle_between",
    "angular_velocity",
    "animate",
    "bake_springs",
    "canonical",
    "close_loop",
    "combine",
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
    "motion_from_positions",
    "multiply",
    "nlerp",
    "norm",
    "normalize",
    "plant_feet",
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
    "smooth",
    "smooth_clips",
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
