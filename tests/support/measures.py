"""How well a retargeted clip follows its source. Lengths are in centimetres, on legs of 85."""

import itertools

import numpy as np

import gpuquat as gq
from gpuquat import reference as ref
from gpuquat.humanoid.bone_map import both
from gpuquat.humanoid.reference_pose import find_reference_pose
from gpuquat.kinematics.bind_pose import in_bind_pose
from gpuquat.rig import channels_of
from tests.support.rigs import joints

LEG = 85


def degrees(a, b):
    return np.degrees(np.arctan2(np.linalg.norm(np.cross(a, b), axis=-1), (a * b).sum(-1)))


class Figure:
    """A model's joints at some times, in axes that are its left, up and front."""

    def __init__(self, model, reference_pose, times, clip=0):
        self.bone_map, self.axes, self.scale = (
            reference_pose.bone_map,
            reference_pose.world,
            LEG / reference_pose.leg_length,
        )
        world = ref.Animator(model).blend([gq.Layer(clip, times)], vertices=False).joint_transforms
        self.points = world[..., :3, 3] @ self.axes * self.scale

    def __getitem__(self, part):
        """(F, 2, 3), or (F, 0, 3) if it has no such part."""
        return self.points[:, both(self.bone_map, part)]

    def bones(self, *parts):
        return [self[b] - self[a] for a, b in itertools.pairwise(parts) if self[b].size]

    @property
    def trunk(self):
        return self.points[:, self.bone_map["head"][0]] - self["thigh"].mean(axis=1)


def at(model, times, *names):
    """The positions of the named joints in the first clip: (F, 3) for one, or else (N, F, 3)."""
    found = joints(model, 0, times)[:, [*map(model.joint_index, names)]].swapaxes(0, 1)
    return found if len(names) > 1 else found[0]


def bend(model, times, side="Left"):
    """Of a knee, in degrees."""
    return degrees(*np.diff(at(model, times, f"{side}UpLeg", f"{side}Leg", f"{side}Foot"), axis=0))


def added_knee_acceleration(source, result):
    """The most that a knee's bend accelerates beyond the source's, in degrees a frame² at 30 Hz."""
    times = np.arange(0, source.clips[0].duration, 1 / 30)
    before, after = (
        degrees(*Figure(model, find_reference_pose(model), times).bones("thigh", "shin", "foot"))
        for model in (source, result)
    )
    return abs(np.diff(after - before, 2, axis=0)).max()


def slope(reference_pose):
    """By how many degrees the way from ankle to toes goes down, in a foot that is flat."""
    bones = (
        reference_pose.points[both(reference_pose.bone_map, "toes")]
        - reference_pose.points[both(reference_pose.bone_map, "foot")]
    )
    return np.mean(degrees(bones, np.array([0, 1, 0])) - 90)


class Capture:
    """A source's first clip, at up to `most` pairs of neighbouring keys."""

    def __init__(self, model, most=150):
        keys = max((c.times for c in channels_of(model.clips[0])), key=len)
        first = np.unique(np.linspace(min(2, len(keys) - 2), len(keys) - 2, most).astype(int))
        self.model, self.reference_pose = model, find_reference_pose(model)
        self.times, self.next = keys[first], keys[first + 1]
        self.now, self.then = (
            Figure(model, self.reference_pose, t) for t in (self.times, self.next)
        )
        self.planted = {joint: self._is_planted(joint) for joint in ("foot", "toes")}
        # Fingers reach no further than 20 cm from a wrist, and these are clear for a while around.
        around = [Figure(model, self.reference_pose, self.times + d) for d in (-0.15, 0, 0.15)]
        gaps = [np.linalg.norm(np.diff(f["hand"], axis=1)[:, 0], axis=-1) for f in around]
        self.hands_apart = np.min(gaps, axis=0) > 40

    def _is_planted(self, joint):
        """When an ankle or a toe surely is, (F, 2), by a rule that owes nothing to the package.

        It stays within 1.5 cm for a fifth of a second, and under 5 cm above the other foot's.
        """
        here, *around = (
            Figure(self.model, self.reference_pose, self.times + delay)[joint]
            for delay in (0, -0.1, -0.05, 0.05, 0.1)
        )
        still = np.linalg.norm(np.array(around) - here, axis=-1).max(axis=0) < 1.5
        return still & (here[..., 1] < here[:, ::-1, 1] + 5)

    def measure(self, target, played):
        """Each measure, for each pose or planted foot."""
        reference_pose, theirs = find_reference_pose(target), self.now
        ours, then = (Figure(played, reference_pose, t) for t in (self.times, self.next))
        found = {"trunk": degrees(ours.trunk, theirs.trunk)}
        for name, parts in (
            ("arms", ("upper_arm", "forearm", "hand")),
            ("legs", ("thigh", "shin", "foot")),
            ("feet", ("foot", "toes")),
        ):
            pairs = zip(ours.bones(*parts), theirs.bones(*parts), strict=False)
            found[name] = np.ravel([degrees(a, b) for a, b in pairs])
        width = np.linalg.norm(
            np.diff(reference_pose.points[both(reference_pose.bone_map, "upper_arm")], axis=0)
        )
        widths = np.linalg.norm(np.diff(ours["upper_arm"], axis=1), axis=-1)
        found["shoulders"] = abs(widths / ours.scale / width - 1) * 100

        for joint, planted in self.planted.items():
            if ours[joint].size and theirs[joint].size:
                our_speed, their_speed = (
                    np.linalg.norm(b[joint] - a[joint], axis=-1) / (self.next - self.times)[:, None]
                    for a, b in ((ours, then), (theirs, self.then))
                )
                found[f"{joint} speed"] = our_speed[planted]
                found[f"their {joint} speed"] = their_speed[planted]
        return found

    def lowest(self, target, played, device=None, count=25):
        """The height of the lowest vertex, over the floor that the target was made on."""
        reference_pose, times = (
            find_reference_pose(target),
            self.times[:: len(self.times) // count + 1],
        )
        floor = (
            ref.animate(in_bind_pose(target), None).positions @ reference_pose.body[:, 1]
        ).min()
        heights = gq.animate(played, 0, times, device=device).positions @ reference_pose.world[:, 1]
        return (heights.min(axis=1) - floor) * LEG / reference_pose.leg_length
