"""Foot locking on a model's own clips, whose feet skate or float."""

import dataclasses

from gpuquat import reference
from gpuquat._arrays import Floats
from gpuquat._docs import documented
from gpuquat.humanoid.bone_map import LEG, both, humanoid_parents
from gpuquat.keyframes.key_times import frame_times
from gpuquat.keyframes.tracks import ClipSelection, by_track, edit_clips, tracks_of, with_tracks
from gpuquat.kinematics.up_axis import UP
from gpuquat.retargeting.feet.contacts import find_feet, reference_pose_with_legs
from gpuquat.retargeting.feet.locking import lock_feet
from gpuquat.retargeting.feet.soles import authored_floor, find_soles
from gpuquat.retargeting.limbs import steady_knees
from gpuquat.retargeting.root_motion import in_place, with_travel
from gpuquat.retargeting.target_pose import TargetPose, find_effective_parents
from gpuquat.retargeting.world_motion import RestSpaces, WorldMotion
from gpuquat.rig import Channel, Clip, Model

# In legs. A foot that skates further than this either way, 25 cm, is sliding on purpose.
_MAX_SKATE = 0.3


@documented
def plant_feet(model: Model, *, clip: ClipSelection = None) -> Model:
    """Hold a humanoid's feet still where they skate, and bring them to the floor where they float.

    It cleans up generated motion and estimated poses, with the foot locking that `retarget` uses.
    Only the legs and the position of the hips change. The floor is taken to be level, but jumps
    and stairs keep their height. A walk on the spot is put on the floor, and its feet are not held.
    Leave out clips that are meant to stay off the floor, such as swimming or flying.

    Parameters
    ----------
    model : Model
        A humanoid with two legs, with or without a mesh. It is not changed.
    {clips}

    Returns
    -------
    Model
        The model with the corrected clips.

    See Also
    --------
    foot_contacts : When the feet are planted.

    Examples
    --------
    >>> robot = gq.demo_character(low_poly=True)
    >>> hips = robot.rest_pose.translations[robot.joint_index("Hips")]
    >>> path = hips + np.array([[0, 0.05, 0], [0.1, 0.05, 0]])  # It floats, and drifts sideways.
    >>> drifting = robot.with_keys("drift", {("Hips", "translation"): ([0, 1], path)})
    >>> planted = gq.plant_feet(drifting, clip="drift")
    >>> frames = gq.animate(planted, "drift", [0, 1])
    >>> start, end = frames.joint_transforms[:, robot.joint_index("LeftFoot"), :3, 3]
    >>> slide, height = np.linalg.norm(end - start), frames.positions[..., 1].min()
    >>> print(f"slides {slide:.2f}, floats {abs(height):.2f}")
    slides 0.00, floats 0.00
    """
    reference_pose = reference_pose_with_legs(model)

    def planted(original: Clip) -> Clip:
        [whole] = with_travel(dataclasses.replace(model, clips=(original,))).clips
        motion = WorldMotion(model, reference_pose, whole, frame_times(whole))
        tracks = tracks_of(original) | tracks_of(whole) | by_track(_locked_channels(motion))
        return with_tracks(original, in_place(model, tracks, original.duration).values())

    return edit_clips(model, clip, planted)


class _OwnPose(TargetPose):
    """A pose that starts as a clip has it, with any bones that the clip moves or stretches."""

    def __init__(self, motion: WorldMotion) -> None:
        rest, bone_map = RestSpaces(motion.reference_pose), motion.reference_pose.bone_map
        parents = find_effective_parents(rest.skeleton, humanoid_parents(bone_map))
        super().__init__(rest, bone_map, parents, {j: motion.delta_rotation(j) for j in parents})
        self._motion = motion

    def unrotated_bone(self, start: int, end: int) -> Floats:
        undo = reference.conjugate(self._motion.delta_rotation(start))
        return reference.rotate(undo, self._motion.position(end) - self._motion.position(start))

    def own_translation(self, joint: int) -> Floats:
        return self._motion.local(joint, "translation")


def _locked_channels(motion: WorldMotion) -> list[Channel]:
    reference_pose, times, pose = motion.reference_pose, motion.times, _OwnPose(motion)
    soles, hips = find_soles(reference_pose, may_float=True), pose.bone_map["hips"][0]
    feet, found = find_feet(motion, soles, skating=True)
    floor = authored_floor(reference_pose, find_soles(reference_pose))
    pose.place(hips, motion.position(hips) + (floor - found * reference_pose.leg_length) * UP)
    with steady_knees(pose, times):
        lock_feet(pose, times, soles, feet, floor, _MAX_SKATE)
    legs = [joint for part in LEG for joint in both(pose.bone_map, part)]
    # A rig may hang its trunk or its feet on the root, and they must go with the hips.
    parents = pose.rest.skeleton.parents
    changed = [
        joint
        for joint, parent in pose.effective_parents.items()
        if joint == hips or pose.segments[joint] in legs or parent != parents[joint]
    ]
    return [channel for joint in changed for channel in pose.channels(joint, times)]
