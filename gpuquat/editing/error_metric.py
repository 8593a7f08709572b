"""The error metric of key reduction: how far a change of keys can move joints and vertices.

A skinned vertex is a weighted mean of where each of its joints would carry it, so its error is at
most the worst of those. A rigid change moves no point of a box further than a corner. So each
joint is given a box around all that it carries, and only the corners are followed.
"""

import itertools
from collections import defaultdict
from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from gpuquat._arrays import Floats, Ints
from gpuquat._vectors import IDENTITY, align, transform
from gpuquat.keyframes.tracks import Track, Tracks, channel_or_rest, transforms_at
from gpuquat.reference.sampling import sample_channel
from gpuquat.rig import Model, rig_of
from gpuquat.rig.clip import Path

_CORNERS = np.array(list(itertools.product((0, 1), repeat=3)))
# Joints times instants that are posed at once, which is 32 MB of matrices.
_AT_ONCE = 2**18
# A joint that carries nothing may yet hold a prop or drive another rig. Its keys are kept as if it
# reached this fraction of the figure's size, which is about a hand.
_SHELL_DISTANCE = 0.05


def difference(path: Path, a: Floats, b: Floats) -> Floats:
    """The distance between values; for rotations, how far apart they take a unit vector."""
    if path == "rotation":
        return np.asarray(2 * np.linalg.norm(align(a, b) - b, axis=-1))
    return np.asarray(np.linalg.norm(a - b, axis=-1))


class JointBounds:
    """What each joint carries, in its own axes.

    `boxes` (J, 2, 3) bound it. `gains[track]` (J,) is how far a morph weight, or a rotation
    that drives correctives, displaces it for each unit of `difference`.
    """

    def __init__(self, model: Model) -> None:
        rig, count = rig_of(model), len(model.joint_names)
        self.boxes = np.stack([model.joint_tips.clip(max=0), model.joint_tips.clip(min=0)], axis=1)
        self.gains: dict[Track, Floats] = defaultdict(lambda: np.zeros(count))
        vertices, slots = np.nonzero(model.weights)
        entries = model.influences[vertices, slots]
        joints, binds = model.palette_joints[entries], model.inverse_binds
        rest = model.positions[vertices].astype(np.float64)
        points = transform(binds[entries, :3, :3], rest) + binds[entries, :3, 3]
        np.minimum.at(self.boxes[:, 0], joints, points)
        np.maximum.at(self.boxes[:, 1], joints, points)

        stretch = np.linalg.svdvals(binds[:, :3, :3])[entries, 0]
        for track, first, distances in _displacements(model):
            own = slice(*np.searchsorted(vertices, [first, first + len(distances)]))
            displaced = stretch[own] * distances[vertices[own] - first]
            np.maximum.at(self.gains[track], joints[own], displaced)
        if rig.correctives:
            for morph, shifts in enumerate(rig.correctives.joint_shifts):
                self.gains[morph, "weight"] += _shifted(model.joint_parents, shifts)


def _displacements(model: Model) -> Iterator[tuple[Track, int, Floats]]:
    """Tracks that deform a mesh: each with its first vertex, and how far it moves those after."""
    rig = rig_of(model)
    for mesh, primitive, vertices in rig.surface.parts:
        if primitive.morph_positions is not None:
            for morph, target in zip(mesh.morphs, primitive.morph_positions, strict=True):
                yield (morph, "weight"), vertices.start, np.linalg.norm(target, axis=1)
    if rig.correctives:
        nines = rig.correctives.displacements.reshape(len(rig.correctives.joints), 9, -1, 3)
        for joint, nine in zip(rig.correctives.joints.tolist(), nines, strict=True):
            # The nine numbers of a rotation change by root two times what a unit vector does.
            yield (joint, "rotation"), 0, np.sqrt(2 * np.einsum("nvi,nvi->v", nine, nine))


def _shifted(parents: Ints, shifts: Floats) -> Floats:
    """The most that moving where joints are bound can move what they carry, in any pose."""
    own, carried = np.linalg.norm(shifts, axis=1), np.zeros(len(parents))
    for joint, parent in enumerate(parents.tolist()):
        bone = shifts[joint] - (shifts[parent] if parent >= 0 else 0)
        carried[joint] = np.linalg.norm(bone) + (carried[parent] if parent >= 0 else 0)
    return np.asarray(carried + own)


class ErrorMetric:
    """Measures other tracks against a clip's own, at `times`."""

    def __init__(self, model: Model, bounds: JointBounds, tracks: Tracks, times: Floats) -> None:
        self._model, self._bounds, self._tracks, self._times = model, bounds, tracks, times
        count = len(model.joint_names)
        margins = np.zeros(count)
        for track, gains in bounds.gains.items():
            neutral = np.array(IDENTITY if track[1] == "rotation" else [0.0])
            values = sample_channel(channel_or_rest(model, tracks, track), times)
            margins += gains * difference(track[1], values, neutral).max()
        boxes = bounds.boxes + margins[:, None, None] * [[-1], [1]]
        corners = np.take_along_axis(boxes, np.tile(_CORNERS, (count, 1, 1)), axis=1)
        self._corners = np.concatenate([corners, np.ones((count, 8, 1))], axis=2).mT

        # The most that each joint is scaled, and lies from its parent, in the whole clip.
        self._scales, bones, self.size = np.zeros(count), np.zeros(count), 0.0
        for batch in self._batches(np.arange(len(times))):
            world = transforms_at(model, tracks, times[batch])
            points = world[..., :3, 3]
            self._scales = np.maximum(self._scales, _stretch(world).max(axis=0))
            spans = np.linalg.norm(points - points[:, model.joint_parents], axis=2)
            bones = np.maximum(bones, spans.max(axis=0))
            outline = world[0, :, :3] @ self._corners
            self.size = max(self.size, float(np.ptp(outline, axis=(0, 2)).max()))
        self._reaches = np.linalg.norm(corners, axis=2).max(axis=1) * self._scales
        self._reaches = np.maximum(self._reaches, _SHELL_DISTANCE * (self.size or 1.0))
        for joint, parent in reversed(list(enumerate(model.joint_parents.tolist()))):
            if parent >= 0:
                further = bones[joint] + self._reaches[joint]
                self._reaches[parent] = max(self._reaches[parent], further)

    def lever(self, track: Track) -> float:
        """About how far a unit of `difference` in one track moves anything; never zero."""
        target, path = track
        gains = self._bounds.gains.get(track)
        displaced = 0.0 if gains is None else float((gains * self._scales).max())
        if path == "weight":
            return max(displaced, _SHELL_DISTANCE * (self.size or 1.0))
        if path == "rotation":
            return float(self._reaches[target]) + displaced
        if path == "scale":
            own = abs(channel_or_rest(self._model, self._tracks, track).values).max()
            return float(self._reaches[target] / (own or 1.0))
        parent = self._model.joint_parents[target]
        above = self._scales[parent] if parent >= 0 else 1.0
        return float(above * _stretch(self._model.joint_offsets[target])) or 1.0

    def affects(self, track: Track) -> NDArray[np.bool_]:
        """(J,): the joints whose bounds the track can move."""
        target, path = track
        skeleton = rig_of(self._model).skeleton
        under = skeleton.subtrees([] if path == "weight" else [target])
        return np.asarray(under | (self._bounds.gains.get(track, 0) > 0))

    def distances(self, other: Tracks, instants: Ints) -> Floats:
        """(n, J): a bound on the error of what each joint carries, at some of the times."""
        result = []
        for batch in self._batches(instants):
            times = self._times[batch]
            edited, original = (transforms_at(self._model, t, times) for t in (other, self._tracks))
            apart = (edited - original)[..., :3, :] @ self._corners
            distances = np.sqrt(np.einsum("fjic,fjic->fjc", apart, apart).max(axis=2))
            if deforming := self._bounds.gains.keys() & self._tracks.keys():
                displaced = np.zeros_like(distances)
                for track in deforming:
                    a, b = (sample_channel(t[track], times) for t in (other, self._tracks))
                    displaced += np.outer(difference(track[1], a, b), self._bounds.gains[track])
                distances += displaced * _stretch(edited)
            result.append(distances)
        return np.concatenate(result)

    def _batches(self, instants: Ints) -> list[Ints]:
        return np.array_split(instants, len(instants) * len(self._bounds.boxes) // _AT_ONCE + 1)


def _stretch(transforms: Floats) -> Floats:
    """A bound on how much each can lengthen a vector, which is exact with no shear (Gershgorin)."""
    linear = transforms[..., :3, :3]
    return np.asarray(np.sqrt(abs(linear.mT @ linear).sum(axis=-1).max(axis=-1)))
