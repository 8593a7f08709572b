"""What a statistical body, such as SMPL, adds to morphing and skinning."""

from dataclasses import dataclass

from gpuquat._arrays import Floats, Ints, Numbers
from gpuquat.rig.frozen import Frozen
from gpuquat.rig.mesh import Singles


@dataclass(frozen=True, eq=False)
class ShapeSpace(Frozen):
    """How other betas would move a body's vertices, and its joints with them."""

    betas: Floats  # those that the body was built with; any left out are zero
    directions: Numbers  # (V, 3, S)
    regressor: Floats  # (J, V): each joint as a sum of vertices
    scale: float = 1.0  # from the file's lengths to the model's


@dataclass(frozen=True, eq=False)
class Correctives(Frozen):
    """Displacements of the vertices that follow from the pose, and of the joints from the morphs.

    Let R be the rotation from one of `joints` to its parent. The nine numbers of R - I, row by row,
    each scale one displacement of the whole surface, and the sum is added before skinning. R is
    taken from world transforms, so it does not matter how the pose came about.

    A morph moves the place where a joint is bound, and the joint with it, by `joint_shifts`.
    """

    joints: Ints  # (C,), none of them a root
    displacements: Singles  # (9 C, V, 3)
    joint_shifts: Floats  # (M, J, 3)
    shapes: ShapeSpace | None = None
