"""A skeleton and a skinned mesh, from a caller's arrays."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from gpuquat._arrays import Floats, Ints
from gpuquat._errors import LimitError, warn
from gpuquat._vectors import IDENTITY, handedness, inverse
from gpuquat.rig import checks
from gpuquat.rig.influences import tidy_influences
from gpuquat.rig.material import Material, Texture
from gpuquat.rig.material_runs import split_by_material
from gpuquat.rig.mesh import Mesh, Primitive, Singles, Skin
from gpuquat.rig.pose import Pose
from gpuquat.rig.rest_pose import RestPose
from gpuquat.rig.skeleton import Skeleton

# A shader loops over those of up to eight meshes, and llvmpipe stops after 65,535 iterations.
MAX_MORPH_TARGETS = 8000
_IMAGE_TYPES = {b"\x89PNG": "image/png", b"\xff\xd8\xff": "image/jpeg"}


def build_skeleton(
    joint_names: Sequence[str],
    joint_parents: ArrayLike,
    rest_pose: Pose,
    offsets: ArrayLike | None,
    tips: ArrayLike | None,
) -> Skeleton:
    names = checks.names("joint_names", joint_names)
    count = len(names)
    parents = _parents(joint_parents, count)
    if not isinstance(rest_pose, Pose):
        raise TypeError(f"rest_pose must be a gpuquat.Pose, got {type(rest_pose).__name__}")

    def part(field: str, default: tuple[float, ...]) -> Floats:
        if (given := getattr(rest_pose, field)) is None:
            return np.tile(default, (count, 1))
        shape = count, len(default)
        return checks.shaped(f"rest_pose.{field}", given, shape, (1, *shape)).reshape(shape)

    fixed = np.tile(np.eye(4), (count, 1, 1))
    if offsets is not None:
        fixed = checks.affine("joint_offsets", offsets, fixed.shape)
    elif isinstance(rest_pose, RestPose):
        fixed = checks.affine("rest_pose.offsets", rest_pose.offsets, fixed.shape)
    return Skeleton(
        names,
        parents,
        part("translations", (0.0, 0.0, 0.0)),
        checks.unit_rotations("rest_pose.rotations", part("rotations", IDENTITY)),
        part("scales", (1.0, 1.0, 1.0)),
        fixed,
        None if tips is None else checks.shaped("joint_tips", tips, (count, 3)),
    )


def _parents(joint_parents: ArrayLike, count: int) -> Ints:
    """Joints are never reordered: every later array of the caller's would then be misread."""
    parents = checks.whole("joint_parents", joint_parents, (count,))
    for bad, why in (
        ((parents < -1) | (parents >= count), f"but there are {count} joints; a root's is -1"),
        (parents == np.arange(count), "the joint itself; a root's parent is -1"),
        (parents > np.arange(count), "but a parent must come before its children"),
    ):
        checks.refuse(bad, "joint_parents", parents, why)
    return parents


def build_mesh(
    skeleton: Skeleton,
    *,
    positions: ArrayLike | None,
    inverse_binds: ArrayLike | None,
    palette_joints: ArrayLike | None,
    texture: bytes | None,
    materials: Sequence[Material] | None,
    material_indices: ArrayLike | None,
    **attributes: ArrayLike | None,
) -> Mesh | None:
    vertices = _singles("positions", positions, ("V", 3))
    if vertices is None or len(vertices) == 0:
        for name, value in attributes.items():
            if value is not None and np.size(value):
                raise ValueError(f"{name} needs positions")
        return None
    skin = _skin(skeleton, palette_joints, inverse_binds)
    primitive = _primitive(vertices, len(skin.joints), texture=texture, **attributes)
    morph_count = 0 if primitive.morph_positions is None else len(primitive.morph_positions)
    if texture is not None and materials is not None:
        raise ValueError("give texture or materials, not both: a Material holds its own textures")
    primitives = split_by_material(primitive, materials, material_indices)
    return Mesh("mesh", primitives, skin, range(morph_count))


def _skin(
    skeleton: Skeleton, palette_joints: ArrayLike | None, inverse_binds: ArrayLike | None
) -> Skin:
    joints: Ints = np.arange(len(skeleton))
    if palette_joints is not None:
        joints = checks.indices("palette_joints", palette_joints, ("P",), len(skeleton), "joints")
    if len(joints) == 0:
        raise ValueError("a mesh needs at least one joint to be bound to")
    if inverse_binds is None:
        rest = skeleton.rest_transforms[joints]
        if (flat := handedness(rest[:, :3, :3]) == 0).any():
            raise ValueError(
                f"rest_pose scales joint {joints[flat.argmax()]} to nothing, "
                "so it has no inverse: give inverse_binds"
            )
        matrices = inverse(rest)
        matrices[:, 3] = 0, 0, 0, 1
        return Skin(joints, matrices)
    matrices = checks.affine("inverse_binds", inverse_binds, ("P", 4, 4))
    if len(matrices) != len(joints):
        raise ValueError(
            f"inverse_binds must have shape {(len(joints), 4, 4)}, got {matrices.shape}: "
            "give one for each joint, or for each of palette_joints"
        )
    return Skin(joints, matrices)


def _primitive(
    positions: Singles,
    palette_size: int,
    *,
    faces: ArrayLike | None,
    influences: ArrayLike | None,
    weights: ArrayLike | None,
    normals: ArrayLike | None,
    texcoords: ArrayLike | None,
    colors: ArrayLike | None,
    texture: bytes | None,
    morph_targets: ArrayLike | None,
    morph_normals: ArrayLike | None,
    tangents: ArrayLike | None,
    morph_tangents: ArrayLike | None,
    dqs_weights: ArrayLike | None,
) -> Primitive:
    count = len(positions)
    corners: Ints = np.arange(count)[:, None]
    if faces is not None:
        triangles = checks.indices("faces", faces, ("n", 3), count, "vertices")
        corners = triangles if len(triangles) else corners
    for name, value, needed, other in (
        ("texture", texture, "texcoords", texcoords),
        ("morph_normals", morph_normals, "morph_targets", morph_targets),
        ("morph_tangents", morph_tangents, "morph_targets", morph_targets),
    ):
        if value is not None and other is None:
            raise ValueError(f"{name} needs {needed}")
    position_deltas = _singles("morph_targets", morph_targets, ("M", count, 3))
    morph_count = 0 if position_deltas is None else len(position_deltas)
    if morph_count > MAX_MORPH_TARGETS:
        raise LimitError(f"morph_targets has {morph_count:,}; the most is {MAX_MORPH_TARGETS:,}")
    normal_deltas = _singles("morph_normals", morph_normals, (morph_count, count, 3))
    joints, values = _influences(influences, weights, count, palette_size)
    return Primitive(
        positions,
        corners.astype(np.int32),
        Material(texture=_texture(texture), double_sided=True),  # Arrays promise no winding.
        normals=_singles("normals", normals, (count, 3)),
        texcoords=_singles("texcoords", texcoords, (count, 2)),
        colors=_colors(colors, count),
        joints=joints,
        weights=values.astype(np.float32),
        morph_positions=position_deltas if morph_count else None,
        morph_normals=normal_deltas if normal_deltas is not None and normal_deltas.any() else None,
        tangents=_singles("tangents", tangents, (count, 4)),
        morph_tangents=_singles("morph_tangents", morph_tangents, (morph_count, count, 3)),
        dqs_weights=_dqs_weights(dqs_weights, count),
    )


def build_morphs(
    count: int, morph_names: Sequence[str] | None, rest_pose: Pose
) -> tuple[tuple[str, ...], Floats]:
    """The names and resting weights of `count` morph targets."""
    names = tuple(f"morph_{n}" for n in range(count))
    if morph_names is not None:
        names = checks.names("morph_names", morph_names)
        if len(names) != count:
            raise ValueError(f"morph_names has {len(names)} names, but morph_targets has {count}")
    given = rest_pose.morph_weights
    if given is None or leaves_out_morphs("rest_pose", given, count):
        return names, np.zeros(count)
    return names, checks.shaped("rest_pose.morph_weights", given, (count,), (1, count)).ravel()


def leaves_out_morphs(pose_name: str, weights: ArrayLike, count: int) -> bool:
    """A skeleton may be rebuilt without its mesh, and still take the poses of the original."""
    if count == 0 and np.asarray(weights).any():
        warn(f"{pose_name}.morph_weights were left out: the model has no morph targets")
    return count == 0


def _singles(name: str, value: ArrayLike | None, pattern: checks.Pattern) -> Singles | None:
    return None if value is None else checks.shaped(name, value, pattern).astype(np.float32)


def _dqs_weights(weights: ArrayLike | None, count: int) -> Singles | None:
    if weights is None:
        return None
    given = np.broadcast_to(checks.shaped("dqs_weights", weights, (count,), ()), count)
    checks.refuse((given < 0) | (given > 1), "dqs_weights", given, "but must be from 0 to 1")
    return given.astype(np.float32) if given.any() else None


def _colors(colors: ArrayLike | None, count: int) -> Singles | None:
    if colors is None:
        return None
    given = checks.shaped("colors", colors, (count, 3), (count, 4))
    checks.refuse((given < 0) | (given > 1), "colors", given, "but must be from 0 to 1")
    rgba = np.ones((count, 4), np.float32)
    rgba[:, : given.shape[1]] = given
    return None if (rgba == 1).all() else rgba


def _texture(image: bytes | None) -> Texture | None:
    if image is None:
        return None
    if not isinstance(image, bytes):
        raise TypeError(f"texture must be the bytes of an image file, got {type(image).__name__}")
    for signature, mime_type in _IMAGE_TYPES.items():
        if image.startswith(signature):
            return Texture(image, mime_type)
    raise ValueError("texture must be the bytes of a PNG or JPEG file")


def _influences(
    influences: ArrayLike | None, weights: ArrayLike | None, count: int, palette_size: int
) -> tuple[Ints, Floats]:
    if influences is not None:
        joints = checks.whole("influences", influences, (count, "K"), (count,))
        if weights is None and joints.size != count:
            raise ValueError(f"influences of shape {joints.shape} need weights of that shape")
    elif weights is not None or palette_size == 1:
        joints = np.tile(np.arange(palette_size), (count, 1))
    else:
        raise ValueError("positions need influences and weights, to bind them to joints")
    values: Floats = np.ones(joints.shape)
    if weights is not None:
        values = checks.shaped("weights", weights, joints.shape)
    if joints.size == 0:
        raise ValueError(f"influences must give each vertex a joint, got shape {joints.shape}")
    checks.refuse(values < 0, "weights", values, "but must not be negative")
    out_of_range = ((joints < 0) | (joints >= palette_size)) & (values > 0)
    checks.refuse(out_of_range, "influences", joints, f"but the palette has {palette_size} joints")
    values = values.reshape(count, -1)
    if not (bound := values.any(axis=1)).all():
        warn(
            f"weights has {(~bound).sum()} vertices with no weight, the first at "
            f"weights[{bound.argmin()}]; each is now bound to its first listed joint"
        )
    return tidy_influences(joints.reshape(count, -1), values, palette_size)[:2]
