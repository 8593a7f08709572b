"""A character or a scene, as plain data."""

import dataclasses
import difflib
import numbers
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from gpuquat._arrays import Floats, Ints, one_of
from gpuquat._docs import documented
from gpuquat.rig import building, checks
from gpuquat.rig.clip import POSE_FIELDS, Clip, Path, channels_of
from gpuquat.rig.frozen import Frozen, read_only
from gpuquat.rig.keys import Keys, channel_from_keys, clip_from_pose, keys_of
from gpuquat.rig.material import Material
from gpuquat.rig.mesh import Singles
from gpuquat.rig.pose import Pose
from gpuquat.rig.rest_pose import RestPose
from gpuquat.rig.rig import RigData

# An error lists every name there is, unless there are more than this.
_MOST_LISTED = 60


@documented
@dataclass(frozen=True, eq=False, repr=False)
class Model(Frozen):
    """A character or a scene: joints, meshes and clips, in arrays that cannot be changed.

    `load` and `from_arrays` make one, and every edit gives a new one. In the shapes below, J counts
    joints, V vertices, M morph targets and P palette entries.

    A file's vertices are in its own order: mesh nodes by index, and then primitives. Its joints are
    those of its skins, and whatever else moves or carries a mesh. Parents come before their
    children.

    Attributes
    ----------
    clips : tuple of Clip
        The animations.
    morph_names : tuple of str
        The names of the morph targets, which are also called blend shapes.
    morph_weights : ndarray, (M,)
        The morph targets' weights where no clip has keys.

    Examples
    --------
    >>> model = gq.demo_character(low_poly=True)
    >>> model.joint_names[0], model.clips[model.clip_index("Walk")].name
    ('Hips', 'Walk')
    """

    _rig: RigData
    clips: tuple[Clip, ...]
    morph_names: tuple[str, ...] = ()
    morph_weights: Floats = field(default_factory=lambda: np.zeros(0))

    @classmethod
    def from_arrays(
        cls,
        joint_names: Sequence[str],
        joint_parents: ArrayLike,
        rest_pose: Pose,
        *,
        positions: ArrayLike | None = None,
        faces: ArrayLike | None = None,
        influences: ArrayLike | None = None,
        weights: ArrayLike | None = None,
        inverse_binds: ArrayLike | None = None,
        palette_joints: ArrayLike | None = None,
        normals: ArrayLike | None = None,
        texcoords: ArrayLike | None = None,
        colors: ArrayLike | None = None,
        texture: bytes | None = None,
        morph_targets: ArrayLike | None = None,
        morph_normals: ArrayLike | None = None,
        morph_names: Sequence[str] | None = None,
        joint_offsets: ArrayLike | None = None,
        joint_tips: ArrayLike | None = None,
        up: str | ArrayLike | None = None,
        tangents: ArrayLike | None = None,
        morph_tangents: ArrayLike | None = None,
        dqs_weights: ArrayLike | None = None,
        materials: Sequence[Material] | None = None,
        material_indices: ArrayLike | None = None,
    ) -> "Model":
        """Build a model with no clips, from copies of arrays.

        Each array has the shape of the property of the same name. A mesh is optional.

        Parameters
        ----------
        joint_names : sequence of str
            Distinct names.
        joint_parents : array_like, (J,)
            Each joint's parent, which must come before it, or -1 for a root.
        rest_pose : Pose
            The joints relative to their parents. What it leaves out is the identity.
        positions, normals : array_like, (V, 3), optional
            The vertices. By default the normals are made from the faces.
        faces : array_like, (n, 3), optional
            The triangles. Without them, the vertices are drawn as points.
        influences, weights : array_like, (V, K), optional
            Each vertex's palette entries and their weights. `weights` alone is (V, P).
        inverse_binds : array_like, (P, 4, 4), optional
            By default they are the inverse of the rest pose.
        palette_joints : array_like, (P,), optional
            The joint of each palette entry. By default they are all the joints, in order.
        texcoords, colors, tangents : array_like, optional
            (V, 2); linear RGB or RGBA; and (V, 4) as in glTF. `colors` replace the base colour of
            `materials`.
        texture : bytes, optional
            A PNG or JPEG file for the base colour. For more maps, give `materials`.
        morph_targets, morph_normals, morph_tangents : array_like, (M, V, 3), optional
            What each morph target adds to the positions, normals and tangents.
        morph_names : sequence of str, optional
            The targets' names.
        joint_offsets, joint_tips : array_like, optional
            Fixed transforms (J, 4, 4) above the joints, and the ends (J, 3) of last bones.
        up : str or array_like, optional
            The direction that is up, as an axis such as "y" or "-z", or as three numbers.
        dqs_weights : array_like, (V,), or float, optional
            How to skin each vertex, from 0 for linear blend to 1 for dual quaternions.
        materials : sequence of Material, optional
            The materials.
        material_indices : array_like, (V,), optional
            Each vertex's material, if there are several. A face's vertices must lie in one unbroken
            run of equal indices.

        Returns
        -------
        Model
            The new model. Give it clips with `with_clip` or `with_keys`.

        Examples
        --------
        >>> bones = gq.Pose(translations=[[0, 0, 0], [0, 1, 0]])
        >>> gq.Model.from_arrays(["shoulder", "elbow"], [-1, 0], bones)
        <Model: 0 vertices, 2 joints, 0 clips>
        """
        skeleton = building.build_skeleton(
            joint_names, joint_parents, rest_pose, joint_offsets, joint_tips
        )
        mesh = building.build_mesh(
            skeleton,
            positions=positions,
            faces=faces,
            influences=influences,
            weights=weights,
            inverse_binds=inverse_binds,
            palette_joints=palette_joints,
            normals=normals,
            texcoords=texcoords,
            colors=colors,
            texture=texture,
            morph_targets=morph_targets,
            morph_normals=morph_normals,
            tangents=tangents,
            morph_tangents=morph_tangents,
            dqs_weights=dqs_weights,
            materials=materials,
            material_indices=material_indices,
        )
        axis = None if up is None else tuple(checks.direction("up", up).tolist())
        morphs = building.build_morphs(len(mesh.morphs) if mesh else 0, morph_names, rest_pose)
        return cls(RigData(skeleton, (mesh,) if mesh else (), up=axis), (), *morphs)

    @property
    def joint_names(self) -> tuple[str, ...]:
        """Distinct names: a repeat in the file gets a number, as in "Head_2"."""
        return self._rig.skeleton.names

    @property
    def joint_parents(self) -> Ints:
        """(J,), with -1 for a root."""
        return self._rig.skeleton.parents

    @property
    def joint_offsets(self) -> Floats:
        """(J, 4, 4): a file's fixed nodes between each joint's parent and its own transform."""
        return self._rig.skeleton.offsets

    @property
    def joint_tips(self) -> Floats:
        """(J, 3): where a last bone ends in its joint's axes, as a BVH's End Site; else zero."""
        tips = self._rig.skeleton.tips
        return read_only(np.zeros((len(self.joint_names), 3))) if tips is None else tips

    @property
    def rest_pose(self) -> Pose:
        """The local pose, with no first axis, that shows where no clip has keys."""
        skeleton = self._rig.skeleton
        return RestPose(
            translations=skeleton.translations,
            rotations=skeleton.rotations,
            scales=skeleton.scales,
            morph_weights=self.morph_weights,
            offsets=skeleton.offsets,
        )

    @property
    def up(self) -> tuple[float, float, float] | None:
        """The direction that is up, where the format or the caller has said so."""
        return self._rig.up

    @property
    def faces(self) -> Ints:
        """(n, 3) vertex indices of all triangles."""
        return self._rig.surface.faces

    @property
    def positions(self) -> Singles:
        """(V, 3), before morphs and skinning."""
        return self._rig.surface.positions

    @property
    def normals(self) -> Singles:
        """(V, 3), before morphs and skinning; made from the faces where the file has none."""
        return self._rig.surface.normals

    @property
    def tangents(self) -> Singles:
        """(V, 4) as in glTF: a unit direction, and the sign of the bitangent.

        They are the file's. Where it has none, they are made as MikkTSpace makes them.
        """
        return self._rig.surface.tangents

    @property
    def dqs_weights(self) -> Singles:
        """(V,): how the file wants each vertex skinned, from 0 for "lbs" to 1 for "dqs"."""
        return self._rig.surface.dqs_weights

    @property
    def materials(self) -> tuple[Material, ...]:
        """The materials that the meshes use, each once."""
        return self._rig.surface.materials

    @property
    def material_indices(self) -> Ints:
        """(V,): the index in `materials` of each vertex's material."""
        return self._rig.surface.material_indices

    @property
    def colors(self) -> Singles:
        """(V, 4) linear RGBA: the material's base colour times the vertex colour."""
        return self._rig.surface.colors

    @property
    def texcoords(self) -> Singles:
        """(V, 2) for the base-colour texture, whose top left is (0, 0); zero with none."""
        return self._rig.surface.texcoords

    @property
    def morph_targets(self) -> Singles:
        """(M, V, 3): how far each of `morph_names` moves the vertices. Made anew at each use."""
        return self._rig.surface.morphs("positions", len(self.morph_names))

    @property
    def morph_normals(self) -> Singles:
        """(M, V, 3): what each of `morph_names` adds to the normals. Made anew at each use."""
        return self._rig.surface.morphs("normals", len(self.morph_names))

    @property
    def morph_tangents(self) -> Singles:
        """(M, V, 3): what each of `morph_names` adds to the tangents. Made anew at each use."""
        return self._rig.surface.morphs("tangents", len(self.morph_names))

    @property
    def influences(self) -> Ints:
        """(V, K) indices into `Animator.palette`, the heaviest first."""
        return self._rig.surface.influences

    @property
    def weights(self) -> Singles:
        """(V, K), summing to 1."""
        return self._rig.surface.weights

    @property
    def palette_joints(self) -> Ints:
        """(P,): the joint of each entry that `influences` index. Several may have one joint."""
        return self._rig.surface.palette_joints

    @property
    def inverse_binds(self) -> Floats:
        """(P, 4, 4): from `positions` into the axes of each of `palette_joints`."""
        return self._rig.surface.inverse_binds

    def keys(self, clip: str | int, joint: str | int, path: Path = "rotation") -> Keys | None:
        """Get the keys of one track of a clip.

        Parameters
        ----------
        clip : str or int
            The clip's name or index.
        joint : str or int
            The joint's name or index. For "weight", it is a morph target's.
        path : {"rotation", "translation", "scale", "weight"}, optional
            The property that is keyed.

        Returns
        -------
        Keys or None
            None if the clip has no such track.

        Examples
        --------
        >>> gq.demo_character(low_poly=True).keys("Walk", "LeftLeg").values.shape[1]
        4
        """
        track = self._track(joint, path)
        for channel in reversed(channels_of(self.clips[self.clip_index(clip)])):
            if (channel.target, channel.path) == track:
                return keys_of(channel)
        return None

    def with_clip(
        self,
        name: str,
        times: ArrayLike,
        pose: Pose,
        *,
        interpolation: Literal["LINEAR", "STEP"] = "LINEAR",
    ) -> "Model":
        """Add a clip that has a whole pose at each time.

        Parameters
        ----------
        name : str
            The clip's name. A clip that has this name already is replaced.
        times : array_like, (F,)
            Rising times in seconds, from 0 or later.
        pose : Pose
            Its arrays are (F, J, ...). What it leaves out stays at rest.
        interpolation : {"LINEAR", "STEP"}, optional
            How the poses are joined.

        Returns
        -------
        Model
            A new model.

        Examples
        --------
        >>> dial = gq.Model.from_arrays(["needle"], [-1], gq.Pose())
        >>> pose = gq.Pose(rotations=gq.from_axis_angle([0, 0, 1], [[0], [1.5]]))
        >>> dial.with_clip("sweep", [0, 2], pose).clips
        (Clip(name='sweep', duration=2.0),)
        """
        return including(self, clip_from_pose(name, times, pose, self.rest_pose, interpolation))

    def with_keys(
        self,
        name: str,
        keys: Mapping[tuple[str | int, Path], Keys | None],
        *,
        duration: float | None = None,
    ) -> "Model":
        """Add a clip whose tracks each have their own times and interpolation.

        Parameters
        ----------
        name : str
            The clip's name. A clip that has this name already is replaced.
        keys : dict
            It maps `(joint, path)` to `Keys`, as `keys` gives them. What it leaves out stays at
            rest.
        duration : float, optional
            The clip lasts this many seconds, or until its last key if that is later.

        Returns
        -------
        Model
            A new model.

        Examples
        --------
        >>> box = gq.Model.from_arrays(["lid"], [-1], gq.Pose())
        >>> lift = gq.Keys([0, 1], [[0, 0, 0], [0, 1, 0]])
        >>> box.with_keys("open", {("lid", "translation"): lift}).clips
        (Clip(name='open', duration=1.0),)
        """
        if not isinstance(keys, Mapping) or any(np.shape(track) != (2,) for track in keys):
            raise TypeError("keys must be a dict whose keys are pairs of a joint and a path")
        channels = {
            (track := self._track(joint, path)): channel_from_keys(
                f"keys[{joint!r}, {path!r}]", *track, given
            )
            for (joint, path), given in keys.items()
            if given is not None
        }
        least = 0.0 if duration is None else checks.number("duration", duration, least=0)
        end = max([least, *(float(channel.times[-1]) for channel in channels.values())])
        return including(self, Clip(checks.one_name("name", name), end, tuple(channels.values())))

    def _track(self, joint: str | int, path: Path) -> tuple[int, Path]:
        one_of("path", path, POSE_FIELDS)
        if path == "weight":
            return _find("morph target", joint, self.morph_names), path
        return self.joint_index(joint), path

    def clip_index(self, clip: str | int) -> int:
        """Find a clip.

        Parameters
        ----------
        clip : str or int
            Its name or index. If there is none, `ValueError` lists the clips.

        Returns
        -------
        int
            Its index in `clips`.

        Examples
        --------
        >>> model = gq.demo_character(low_poly=True)
        >>> model.clips[model.clip_index("Run")].name
        'Run'
        """
        return _find("clip", clip, [clip.name for clip in self.clips])

    def joint_index(self, joint: str | int) -> int:
        """Find a joint.

        Parameters
        ----------
        joint : str or int
            Its name or index. If there is none, `ValueError` lists the nearest names.

        Returns
        -------
        int
            Its index in `joint_names`.

        Examples
        --------
        >>> gq.demo_character(low_poly=True).joint_index("Hips")
        0
        """
        return _find("joint", joint, self.joint_names)

    def mask(self, *joints: str | int, subtree: bool = True) -> Floats:
        """Make a mask that limits a `Layer` to some joints.

        Parameters
        ----------
        *joints : str or int
            The joints' names or indices.
        subtree : bool, optional
            By default the joints under them are included too.

        Returns
        -------
        ndarray, (J,)
            1 for the chosen joints, and 0 for the others.

        Examples
        --------
        >>> print(gq.demo_character(low_poly=True).mask("LeftUpLeg").sum())
        3.0
        """
        indices = [self.joint_index(joint) for joint in joints]
        chosen = (
            self._rig.skeleton.subtrees(indices)
            if subtree
            else np.isin(range(len(self._rig.skeleton)), indices)
        )
        return chosen.astype(np.float64)

    def __repr__(self) -> str:
        vertices = sum(len(p.positions) for mesh in self._rig.meshes for p in mesh.primitives)
        joints = len(self.joint_names)
        return f"<Model: {vertices} vertices, {joints} joints, {len(self.clips)} clips>"


def rig_of(model: Model) -> RigData:
    """The package's way in. `Model` has no public name for it, as the layout is no promise."""
    return model._rig  # noqa: SLF001


def with_rig(model: Model, rig: RigData) -> Model:
    return dataclasses.replace(model, _rig=rig)


def including(model: Model, clip: Clip) -> Model:
    """The model with `clip` in place of its namesake, or else last."""
    clips = {each.name: each for each in (*model.clips, clip)}
    return dataclasses.replace(model, clips=tuple(clips.values()))


def check_model(model: object) -> None:
    if not isinstance(model, Model):
        raise TypeError(
            f"model must be a gpuquat.Model, as load() gives, got {type(model).__name__}"
        )


def _find(kind: str, key: object, names: Sequence[str]) -> int:
    if isinstance(key, bool) or not isinstance(key, str | numbers.Integral):
        raise TypeError(f"a {kind} is a name or an index, got {type(key).__name__}")
    if isinstance(key, str):
        if key in names:
            return names.index(key)
    elif 0 <= int(key) < len(names):
        return int(key)
    wanted = (
        f"there is no {kind} {str(key)!r}" if isinstance(key, str) else f"there is no {kind} {key}"
    )
    if not names:
        raise ValueError(f"{wanted}: the model has no {kind}s")
    if len(names) <= _MOST_LISTED:
        listed = ", ".join(f"{index} {name!r}" for index, name in enumerate(names))
        raise ValueError(f"{wanted}; the {kind}s are {listed}")
    nearest = ", ".join(map(repr, difflib.get_close_matches(str(key), names, n=8, cutoff=0)))
    raise ValueError(f"{wanted} among {len(names)}; the nearest names are {nearest}")
