"""`fit_positions` against `upc-pymotion`, on the robot's clips."""

from collections.abc import Iterator

import numpy as np

import gpuquat as gq
from benchmarks.timing import Contender, Row, race

FRAMES = 10_000


def rows(device: gq.Device) -> Iterator[Row]:
    """Both take NumPy positions and give NumPy rotations, which must put the joints back."""
    from pymotion.ops.skeleton import from_root_positions

    robot = gq.demo_character(low_poly=True)
    names, parents, bones = robot.joint_names, robot.joint_parents, robot.rest_pose.translations
    animator, truth = gq.Animator(robot, device=device), gq.reference.Animator(robot)
    layer = gq.Layer(
        np.arange(FRAMES) * len(robot.clips) // FRAMES, np.arange(FRAMES) / 30, loop=True
    )
    points = truth.blend([layer], vertices=False).joint_transforms[..., :3, 3]
    points = (points - points[:, :1]).astype(np.float32)
    # The peer takes no rest rotations, and has the root as its own parent.
    assert (robot.rest_pose.rotations == gq.identity()).all()
    peer_skeleton = np.maximum(parents, 0), (bones * (parents >= 0)[:, None]).astype(np.float32)

    def placed(rotations: np.ndarray) -> np.ndarray:
        joints = truth.joint_transforms(gq.Pose(rotations=rotations))[..., :3, 3]
        return np.asarray(joints - joints[:, :1])

    ours = Contender(lambda: np.asarray(animator.fit_positions(names, points).rotations), placed)
    theirs = Contender(
        lambda: from_root_positions(points, *peer_skeleton), lambda q: placed(gq.from_wxyz(q))
    )
    times = race({"ours": ours, "theirs": theirs}, atol=0.005, rounds=3)
    work = f"fit_positions, {FRAMES:,} frames of {len(names)} joints, NumPy in and out"
    yield Row(work, times["ours"], "upc-pymotion", times["theirs"], target=50)
