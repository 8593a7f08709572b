"""From a local pose to joints and vertices, in the steps that the reference takes."""

from __future__ import annotations

import math
from typing import NamedTuple

import roma
import torch
from torch import Tensor

from gpuquat._arrays import batch_of, broadcast, one_of
from gpuquat._docs import documented
from gpuquat.playback.methods import ResolvedMethod, resolve_method
from gpuquat.rig import Method, Model
from gpuquat.rig.model import check_model
from gpuquat.rig.pose import METHODS
from gpuquat.torch import _skinning
from gpuquat.torch._constants import Constants


class Posed(NamedTuple):
    """What a `Rig` gives, with the leading axes of its arguments.

    Attributes
    ----------
    positions : Tensor, (..., V, 3), or None
        The skinned vertices, unless `vertices` was False.
    joint_transforms : Tensor, (..., J, 4, 4)
        The joints in the world. Their positions are `joint_transforms[..., :3, 3]`.
    """

    positions: Tensor | None
    joint_transforms: Tensor


@documented
class Rig(torch.nn.Module):
    """Poses and skins a model in PyTorch, with gradients for every argument.

    It has no parameters of its own, and computes on the device and in the type of the rotations
    that it is given. Call it as a function; `forward` describes the arguments.

    Parameters
    ----------
    model : Model
        Any model. A body from `load_body` gets its pose correctives.
    method : {"auto", "lbs", "dqs"}, optional
        Linear blend or dual quaternion skinning. By default it is as the file says.

    Examples
    --------
    >>> import torch
    >>> model = gq.demo_character(low_poly=True)
    >>> rotations = torch.tensor(model.rest_pose.rotations, requires_grad=True)
    >>> gq.torch.Rig(model)(rotations).positions[:, 1].mean().backward()
    >>> rotations.grad.shape == rotations.shape
    True
    """

    def __init__(self, model: Model, *, method: Method = "auto") -> None:
        super().__init__()
        check_model(model)
        one_of("method", method, METHODS)
        self.model, self.method = model, method
        self._constants: dict[tuple[torch.device, torch.dtype], Constants] = {}

    def forward(
        self,
        rotations: Tensor,
        translations: Tensor | None = None,
        *,
        scales: Tensor | None = None,
        morph_weights: Tensor | None = None,
        betas: Tensor | None = None,
        method: Method | None = None,
        vertices: bool = True,
    ) -> Posed:
        """Pose the joints, and skin the vertices. Leading axes broadcast.

        Parameters
        ----------
        rotations : Tensor, (..., J, 4) or (..., J, 3, 3)
            Each joint's rotation relative to its parent, as a quaternion (x, y, z, w) of any
            length, or as a matrix. `roma.rotvec_to_unitquat` converts rotation vectors.
        translations, scales : Tensor, (..., J, 3), optional
            The rest of each joint's local transform. By default they are those of the rest pose.
        morph_weights : Tensor, (..., M), optional
            The weights of the morph targets, which on an SMPL-X body are the expressions.
        betas : Tensor, (..., S), optional
            A body's shape, in place of the one it was loaded with. Those left out are zero.
        method : {"auto", "lbs", "dqs"}, optional
            The skinning method, in place of the rig's own.
        vertices : bool, optional
            If False, only the joints are computed.

        Returns
        -------
        Posed
            Its `positions` and `joint_transforms`.

        Examples
        --------
        >>> import torch
        >>> bones = gq.Pose(translations=[[0, 1, 0], [0, 1, 0]])
        >>> arm = gq.Model.from_arrays(["upper", "lower"], [-1, 0], bones)
        >>> half_turn = torch.tensor([[0.0, 0, 1, 0], [0, 0, 0, 1]])
        >>> gq.torch.Rig(arm)(half_turn).joint_transforms[:, 1, 3]
        tensor([1., 0.])
        """
        if not (isinstance(rotations, Tensor) and rotations.is_floating_point()):
            raise TypeError("rotations must be a tensor of floating-point numbers")
        resolved = resolve_method(self.model, method or self.method)
        key = rotations.device, rotations.dtype
        constants = self._constants.setdefault(key, Constants(self.model, *key))
        optional = {"translations": translations, "scales": scales, "morph_weights": morph_weights}
        batch, given = _flattened(self.model, rotations, optional | {"betas": betas})
        if morph_weights is None and self.model.morph_weights.any():
            given["morph_weights"] = constants.rest["morph_weights"][None]

        vertex_deltas, joint_deltas = _deltas(constants, given)
        local = _local_transforms(constants, given, joint_deltas)
        world = _world_transforms(constants, local)
        positions = None
        if vertices:
            positions = _morphed(constants, local, vertex_deltas)
            positions = _skinned(constants, positions, world, joint_deltas, resolved)
            positions = positions.permute(2, 0, 1).contiguous().view(*batch, len(positions), 3)
        return Posed(positions, world.view(*batch, *world.shape[1:]))


def _flattened(
    model: Model, rotations: Tensor, optional: dict[str, Tensor | None]
) -> tuple[tuple[int, ...], dict[str, Tensor]]:
    """The common leading axes, and each argument with one axis in their place."""
    joints = len(model.joint_names)
    given = {"rotations": rotations} | {
        name: torch.as_tensor(value, dtype=rotations.dtype, device=rotations.device)
        for name, value in optional.items()
        if value is not None
    }
    items = {
        "rotations": (joints, 3, 3) if rotations.shape[-2:] == (3, 3) else (joints, 4),
        "translations": (joints, 3),
        "scales": (joints, 3),
        "morph_weights": (len(model.morph_names),),
        "betas": tuple(given["betas"].shape[-1:] or [1]) if "betas" in given else (),
    }
    batch = broadcast({n: batch_of(n, tuple(t.shape), items[n]) for n, t in given.items()})
    return batch, {
        name: tensor.expand(*batch, *items[name]).reshape(math.prod(batch), *items[name])
        for name, tensor in given.items()
    }


def _deltas(
    constants: Constants, given: dict[str, Tensor]
) -> tuple[list[tuple[Tensor, Tensor]], Tensor | None]:
    """Pairs of vertex deltas and their weights; and how far they move the joints, (N, J, 3)."""
    terms = []
    if "morph_weights" in given:
        terms.append((*constants.morph_deltas, given["morph_weights"]))
    if (betas := given.get("betas")) is not None:
        vertices, joints, own = constants.shape_deltas
        if betas.shape[1] > (most := vertices.shape[1]):
            raise ValueError(f"betas has {betas.shape[1]} numbers, but the body takes {most}")
        count = max(betas.shape[1], len(own))
        new, old = (torch.nn.functional.pad(b, (0, count - b.shape[-1])) for b in (betas, own))
        terms.append((vertices[:, :count], joints[:, :count], new - old))
    moves = [weights @ joints.T for _, joints, weights in terms if joints is not None]
    joint_deltas = sum(moves[1:], moves[0]).unflatten(1, (-1, 3)) if moves else None
    return [(vertices, weights) for vertices, _, weights in terms], joint_deltas


def _local_transforms(
    constants: Constants, given: dict[str, Tensor], joint_deltas: Tensor | None
) -> Tensor:
    rotations = given["rotations"]
    if rotations.shape[-1] == 4:
        rotations = roma.unitquat_to_rotmat(roma.quat_normalize(rotations))
    translations, scales = (given.get(n, constants.rest[n]) for n in ("translations", "scales"))
    if joint_deltas is not None:
        of_parents = torch.nn.functional.pad(joint_deltas, (0, 0, 0, 1))[:, constants.parents]
        translations = translations + joint_deltas - of_parents
    translations = translations.expand(rotations.shape[:-1])
    local: Tensor = roma.Affine(rotations * scales[..., None, :], translations).to_homogeneous()
    return constants.rest["joint_offsets"] @ local


def _world_transforms(constants: Constants, local: Tensor) -> Tensor:
    levels, order = constants.levels
    world = [local[:, levels[0][0]]]
    for joints, parents in levels[1:]:
        world.append(world[-1][:, parents] @ local[:, joints])
    return torch.cat(world, dim=1)[:, order]


def _morphed(constants: Constants, local: Tensor, deltas: list[tuple[Tensor, Tensor]]) -> Tensor:
    """The vertices before skinning, (V, 3, N), or (V, 3, 1) if all instances have the same."""
    if constants.corrective_deltas:
        joints, displacements = constants.corrective_deltas
        rotations = torch.nn.functional.normalize(local[:, joints, :3, :3], dim=-2)
        identity = torch.eye(3, dtype=local.dtype, device=local.device)
        deltas = [*deltas, (displacements, (rotations - identity).flatten(1))]
    positions = constants.rest["positions"].view(-1, 1)
    for displacements, weights in deltas:
        positions = torch.addmm(positions, displacements, weights.T)
    return positions.view(len(positions) // 3, 3, positions.shape[1])


def _skinned(
    constants: Constants,
    positions: Tensor,
    world: Tensor,
    joint_deltas: Tensor | None,
    method: ResolvedMethod,
) -> Tensor:
    palette = world[:, constants.palette_joints, :3] @ constants.rest["inverse_binds"]
    if joint_deltas is not None:  # A joint is bound where the shape has moved it.
        linear, translation = palette.split(3, dim=-1)
        translation = translation - linear @ joint_deltas[:, constants.palette_joints, :, None]
        palette = torch.cat([linear, translation], dim=-1)
    if method == "lbs":
        return _skinning.linear_blend(positions, palette, constants.weights)
    dual = _skinning.dual_quaternion(positions, palette, *constants.paired_weights)
    if method == "dqs":
        return dual
    linear = _skinning.linear_blend(positions, palette, constants.weights)
    return torch.lerp(linear, dual, constants.rest["dqs_weights"][:, None, None])
