"""From a scene's nodes to a skeleton in metres."""

from collections.abc import Iterable

import numpy as np

from gpuquat._arrays import Floats, Ints
from gpuquat._errors import FormatError
from gpuquat._vectors import unit
from gpuquat.formats.fbx_usd.scene import ImportedScene, SceneTrack
from gpuquat.reference import compose
from gpuquat.rig import Skeleton, Skin
from gpuquat.rig.skeleton import distinct

# Keys are float32, so a value that is meant to be the rest pose's is only this close to it.
_ROUNDING = 3e-7
# A scale whose three parts are this close is a change of units.
_UNIFORM = 1e-3
LARGEST = float(np.finfo(np.float32).max)


class JointAssembler:
    """`index` maps the nodes that are joints to the skeleton. `world` is each node's, in metres.

    A change of units, whether the file's own or a node such as Blender's armature scaled by 100,
    goes into the lengths below it. Joints are thus left with translations in metres.
    """

    def __init__(self, scene: ImportedScene, bound_nodes: Iterable[int]) -> None:
        """`bound_nodes` are the nodes that vertices follow."""
        self._nodes = nodes = scene.nodes
        self._rest = {
            path: np.array([getattr(node, path) for node in nodes], float).reshape(-1, width)
            for path, width in (("translation", 3), ("rotation", 4), ("scale", 3))
        }
        self._rest["rotation"] = unit(self._rest["rotation"])
        moving = {
            (track.target, track.path)
            for clip in scene.clips
            for track in clip.tracks
            if track.path != "weight" and self.moves(track)
        }
        wanted = self._choose({node for node, _ in moving}, set(bound_nodes))

        translations, rotations, scales = (part.copy() for part in self._rest.values())
        self._units = np.full(len(nodes) + 1, scene.metres)  # The last is the parent of roots.
        for n, node in enumerate(nodes):
            size = min(node.scale)
            is_units = size > 0 and max(node.scale) - size < _UNIFORM * size
            if not is_units or node.role == "bone" or (n, "scale") in moving:
                size = 1
            self._units[n] = self._units[node.parent] * size
            translations[n] *= self._units[node.parent]
            scales[n] /= size
        local = compose(translations, rotations, scales)

        # Each node's nearest joint, which may be itself, and its transform in that joint's space.
        self._anchors = np.full(len(nodes) + 1, -1)
        self._fixed, world = np.tile(np.eye(4), (2, len(nodes) + 1, 1, 1))
        self.index = {node: joint for joint, node in enumerate(sorted(wanted))}
        for n, node in enumerate(nodes):
            world[n] = world[node.parent] @ local[n]
            self._anchors[n] = self.index.get(n, self._anchors[node.parent])
            if n not in wanted:
                self._fixed[n] = self._fixed[node.parent] @ local[n]
        if not (finite := (abs(world) <= LARGEST).all(axis=(1, 2))).all():
            raise FormatError(f"the transform of {nodes[finite.argmin()].name!r} is not finite")
        self._into_units = np.eye(4) * np.where(np.arange(4) < 3, self._units[:, None, None], 1)
        self.world = world @ self._into_units

        chosen = list(self.index)
        parents = [nodes[node].parent for node in chosen]
        tips = np.array([np.multiply(nodes[n].tip, self._units[n]) for n in chosen])
        self.skeleton = Skeleton(
            distinct(nodes[node].name or f"node_{node}" for node in chosen),
            self._anchors[parents],
            translations[chosen],
            rotations[chosen],
            scales[chosen],
            self._fixed[parents],
            tips if tips.any() and np.isfinite(tips).all() else None,
        )

    def moves(self, track: SceneTrack) -> bool:
        """Whether the keys ever leave the rest pose. Exporters key everything."""
        rest = self._rest[track.path][track.target]
        signs = (1, -1) if track.path == "rotation" else (1,)
        return not any(
            (abs(track.values - sign * rest) <= _ROUNDING * abs(rest).max()).all() for sign in signs
        )

    def keys(self, track: SceneTrack) -> Floats:
        """The values of a track that moves, for its joint."""
        if track.path == "translation":
            return np.asarray(track.values * self._units[self._nodes[track.target].parent])
        return unit(track.values.astype(float)) if track.path == "rotation" else track.values

    def skin(self, nodes: Ints, inverse_binds: Floats) -> Skin:
        """From matrices that end in the nodes' own spaces, in the file's units."""
        return Skin(
            self._anchors[nodes], self._fixed[nodes] @ self._into_units[nodes] @ inverse_binds
        )

    def _choose(self, moving: set[int], bound_nodes: set[int]) -> set[int]:
        nodes = self._nodes
        wanted = {n for n, node in enumerate(nodes) if node.role == "bone"}
        if not wanted and not bound_nodes and moving:  # Captures may have plain nodes for bones.
            wanted = {n for n, node in enumerate(nodes) if node.role == "plain"}
        wanted |= moving
        owners: list[int] = []
        for n, node in enumerate(nodes):
            owners.append(owners[node.parent] if node.role == "helper" and node.parent >= 0 else n)
        rigid_parents = {owners[n] for n in bound_nodes if n not in wanted}
        covered = [False] * (len(nodes) + 1)
        for n, node in enumerate(nodes):
            if n in rigid_parents and not covered[node.parent]:
                wanted.add(n)
            covered[n] = covered[node.parent] or n in wanted
        return wanted
