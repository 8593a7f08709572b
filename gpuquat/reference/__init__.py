"""The float64 NumPy twin of every GPU function: the truth that the shaders are held to.

Names and arguments are those of `gpuquat`, less `device=` and `out=`. Nothing here uses GL.
"""

from gpuquat._docs import document_twins
from gpuquat.playback.springs import Springs
from gpuquat.reference import dual
from gpuquat.reference._algebra import (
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
from gpuquat.reference._animator import Animator, animate
from gpuquat.reference._conversions import (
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
from gpuquat.reference._fitting import align_vectors, fit_transform
from gpuquat.reference._interpolation import nlerp, rotate_towards, slerp, squad
from gpuquat.reference._makers import identity, random
from gpuquat.reference._rotations import (
    angle_between,
    angular_velocity,
    from_two_vectors,
    integrate,
    isclose,
    look_at,
    rotate,
    swing_twist,
)
from gpuquat.reference._sequences import integrate_samples, resample, unflip
from gpuquat.reference._sets import mean
from gpuquat.reference._skinning import skin
from gpuquat.reference.smoothing import smooth

__all__ = [
    "Animator",
    "Springs",
    "align_vectors",
    "angle_between",
    "angular_velocity",
    "animate",
    "canonical",
    "compose",
    "conjugate",
    "decompose",
    "difference",
    "dot",
    "dual",
    "exp",
    "fit_transform",
    "from_6d",
    "from_axis_angle",
    "from_euler",
    "from_matrix",
    "from_mrp",
    "from_rotvec",
    "from_two_vectors",
    "from_wxyz",
    "identity",
    "integrate",
    "integrate_samples",
    "inverse",
    "isclose",
    "log",
    "look_at",
    "mean",
    "multiply",
    "nlerp",
    "norm",
    "normalize",
    "power",
    "random",
    "resample",
    "rotate",
    "rotate_towards",
    "skin",
    "slerp",
    "smooth",
    "squad",
    "swing_twist",
    "to_6d",
    "to_axis_angle",
    "to_euler",
    "to_matrix",
    "to_mrp",
    "to_rotvec",
    "to_wxyz",
    "unflip",
]

document_twins(vars(dual), "dual")
document_twins(
    globals(),
    *(f"ops.{name}" for name in ("algebra", "conversions", "fitting", "interpolation", "makers")),
    *(f"ops.{name}" for name in ("matrices", "rotations", "sequences", "smoothing")),
)
