"""The outermost points of a body, part by part, from which its height over the floor is found."""

from collections.abc import Mapping
from typing import NamedTuple, Protocol

import numpy as np

from gpuquat import reference
from gpuquat._arrays import Floats, Ints
from gpuquat._vectors import dot
from gpuquat.humanoid.bone_map import ARM, LEG, SIDES
from gpuquat.humanoid.reference_pose import ReferencePose
from gpuquat.retargeting.feet.soles import outermost, rest_vertices
from gpuquat.retargeting.target_pose import segment_roots
from gpuquat.retargeting.world_motion import up_in
from gpuquat.rig import rig_of

# For each part that can touch the floor: the joint in its middle, and how far a person's flesh
# reaches from that joint, in legs. A skeleton with no mesh is given this flesh.
PARTS = {"seat": ("thigh", 0.12), "chest": ("upper_arm", 0.1), "head": ("head", 0.12)} | {
    f"{side} {part}": (f"{side} {joint}", radius)
    for side in SIDES
    for part, joint, radius in (
        ("elbow", "forearm", 0.05),
        ("hand", "hand", 0.03),
        ("knee", "shin", 0.06),
        ("foot", "foot", 0.05),
    )
}
FEET = [f"{side} foot" for side in SIDES]
# A skin weight under this hardly moves a vertex.
_BLENDED = 0.05
# The contact of a flat thing, such as a shield, is the middle of all that is within about this
# fraction of its size from the floor. Its lowest vertex alone would jump from edge to edge.
_CONTACT_DEPTH = 0.05
_BLOCK = 2048  # Frames at a time, which keeps the memory small.


class JointMotion(Protocol):
    def delta_rotation(self, joint: int) -> Floats: ...
    def position(self, joint: int) -> Floats: ...


class _SkinnedPoints(NamedTuple):
    joints: list[int]  # (J,)
    offsets: Floats  # (J * 4, K): from each joint to each point, and a 1, times the skin weight
    segments: Ints  # (K,): the root of the segment that carries each point


class Hull:
    """`segments` has each joint's segment, and `movers` the joint that it moves rigidly with."""

    def __init__(
        self,
        reference_pose: ReferencePose,
        segments: Mapping[int, int],
        movers: Mapping[int, int],
        floor: float,
    ) -> None:
        self._reference_pose, self._segments, self.floor = reference_pose, segments, floor
        self.parts = self._from_mesh(movers)
        self.is_guessed = not self.parts
        self._radii = dict.fromkeys(self.parts, 0.0)
        for name, (_, radius) in PARTS.items() if self.is_guessed else ():
            if joints := [joint for joint in self.landmarks(name) if segments[joint] >= 0]:
                offsets = np.kron(np.eye(len(joints)), [[0], [0], [0], [1]]).astype(np.float64)
                roots = np.array([segments[joint] for joint in joints])
                self.parts[name] = _SkinnedPoints(joints, offsets, roots)
                self._radii[name] = radius * reference_pose.leg_length

    def landmarks(self, part: str) -> list[int]:
        """The joints in the middle of a part."""
        bone_map, joint = self._reference_pose.bone_map, PARTS[part][0]
        roles = [joint, *(f"{side} {joint}" for side in SIDES)]
        return [bone_map[role][0] for role in roles if role in bone_map]

    def rest_points(self, part: str) -> Floats:
        """A part's points (K, 3) in the reference pose."""
        joints, offsets, _ = self.parts[part]
        weighted = offsets.reshape(len(joints), 4, -1)
        origins = weighted[:, 3].T @ self._reference_pose.points[joints]
        return np.asarray(weighted[:, :3].sum(axis=0).T + origins)

    def heights(self, part: str, pose: JointMotion, exact_below: Floats) -> Floats:
        """The height (F,) of a part's lowest point. Above `exact_below` (F,) it may be too low."""
        joints, offsets, _ = self.parts[part]
        # Most parts are far from the floor for most of a clip, and spheres show that quickly.
        weighted = offsets.reshape(len(joints), 4, -1)
        radii = np.linalg.norm(weighted[:, :3], axis=1) / np.maximum(weighted[:, 3], 1e-12)
        tops = np.zeros((len(exact_below), len(joints)))
        for n, joint in enumerate(joints):
            tops[:, n] = pose.position(joint)[:, 1] - self._radii[part]
        heights = (tops - radii.max(axis=1)).min(axis=1)
        near = np.flatnonzero(heights < exact_below) if radii.any() else np.zeros(0, np.int64)
        for frames in np.split(near, range(_BLOCK, len(near), _BLOCK)):
            rotations = (pose.delta_rotation(j).take(frames, axis=0, mode="clip") for j in joints)
            rows = np.dstack([np.stack([*map(up_in, rotations)], axis=1), tops[frames]])
            heights[frames] = (rows.reshape(len(frames), len(offsets)) @ offsets).min(axis=1)
        return np.asarray(heights)

    def contact(self, part: str, pose: JointMotion, count: int) -> tuple[Floats, Ints]:
        """A part's contact point (F, 3) in `count` frames, and the segment (F,) that carries it."""
        joints, offsets, segments = self.parts[part]
        transforms = np.empty((count, 3, len(joints), 4))
        for n, joint in enumerate(joints):
            transforms[:, :, n, :3] = reference.to_matrix(pose.delta_rotation(joint))
            transforms[:, :, n, 3] = pose.position(joint)
        rows = transforms.reshape(count, 3, -1)
        heights = rows[:, 1] @ offsets
        lowest, bottom = heights.argmin(axis=1), heights.min(axis=1, keepdims=True)
        size = np.ptp(self.rest_points(part), axis=0).max() + self._reference_pose.leg_length / 10
        nearness = (1 - (heights - bottom) / (_CONTACT_DEPTH * size)).clip(0) ** 2
        point = np.einsum("fij,fj->fi", rows, nearness @ offsets.T) / nearness.sum(axis=1)[:, None]
        point[:, 1:2] = bottom
        return point - (0, self._radii[part], 0), segments[lowest]

    def _from_mesh(self, movers: Mapping[int, int]) -> dict[str, _SkinnedPoints]:
        model, joint_positions = self._reference_pose.model, self._reference_pose.points
        surface, count = rig_of(model).surface, len(joint_positions)
        if not len(surface.positions):
            return {}
        vertices = rest_vertices(self._reference_pose)
        joints = np.array([movers[j] for j in range(count)])[surface.palette_joints]
        joints = joints[surface.influences]
        segments = np.array([*(self._segments[j] for j in range(count)), -1])
        weights = surface.weights * (segments[joints] >= 0)
        main = np.take_along_axis(joints, weights.argmax(axis=1)[:, None], axis=1)[:, 0]
        # Vertices on the same joints move much alike, so their outermost ones stay outermost.
        blend = np.sort(np.where(weights > _BLENDED, joints, -1), axis=1)
        kinds = np.unique(np.column_stack([main, blend]), axis=0, return_inverse=True)[1].ravel()
        size = self._reference_pose.leg_length
        # Scenery is no part of the body, and nor is what lies under its soles as it stands.
        above = vertices[:, 1] > self.floor - 0.02 * size
        on_body = (weights.sum(axis=1) > 0.5) & above
        parts, found = self._parts_of(vertices, segments[main]), {}
        for n, name in enumerate(PARTS):
            inside = on_body & (parts == n)
            groups = (np.flatnonzero(inside & (kinds == kind)) for kind in np.unique(kinds[inside]))
            furthest = [group[outermost(vertices[group] / size)] for group in groups]
            if not furthest:
                continue
            chosen = np.concatenate(furthest)
            used = np.unique(joints[chosen][weights[chosen] > 0])
            skin = ((joints[chosen] == used[:, None, None]) * weights[chosen]).sum(axis=2)
            offsets = np.ones((len(used), 4, len(chosen)))
            offsets[:, :3] = vertices[chosen].T - joint_positions[used, :, None]
            offsets *= (skin / skin.sum(axis=0))[:, None]
            found[name] = _SkinnedPoints(
                used.tolist(), np.vstack(list(offsets)), segments[main[chosen]]
            )
        return found

    def _parts_of(self, vertices: Floats, segments: Ints) -> Ints:
        """Each vertex's index in `PARTS`. The two halves of a limb's bone go with their ends."""
        roots, points = segment_roots(self._reference_pose.bone_map), self._reference_pose.points
        index, parts = list(PARTS).index, np.zeros(len(vertices), np.int64)
        for segment, part in ("spine", "chest"), ("head", "head"):
            parts[segments == roots.get(segment)] = index(part)
        for side in SIDES:
            for bones, trunk, middle, end in (
                (ARM, "chest", f"{side} elbow", f"{side} hand"),
                (LEG, "seat", f"{side} knee", f"{side} foot"),
            ):
                top, joint, *ends = (roots.get(f"{side} {bone}") for bone in bones)
                if top is None or joint is None:
                    continue
                upper = points[joint] - points[top]
                lower = upper if ends[0] is None else points[ends[0]] - points[joint]
                for root, bone, near, far in (
                    (top, upper, trunk, middle),
                    (joint, lower, middle, end),
                ):
                    along = dot(vertices[segments == root] - points[root], bone)[:, 0]
                    parts[segments == root] = np.where(
                        along < bone @ bone / 2, index(near), index(far)
                    )
                parts[np.isin(segments, [root for root in ends if root is not None])] = index(end)
        return parts
