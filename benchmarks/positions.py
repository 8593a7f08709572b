"""`fit_positions` against `upc-pymotion`, on the robot's clips and on a made-up person's walk."""

from collections.abc import Iterator

import numpy as np

import gpuquat as gq
from benchmarks.timing import Contender, Row, race
from tests.support.captures import walk

FRAMES = 10_000


def rows(device: gq.Device) -> Iterator[Row]:
    yield _against_peer(device, gq.demo_character(low_poly=True))
    yield _against_peer(device, walk(1)[0])


def _against_peer(device: gq.Device, model: gq.Model) -> Row:
    """Both take NumPy positions and give NumPy rotations, which must put the joints back."""
    from pymotion.ops.skeleton import from_root_positions

    names, parents, bones = model.joint_names, model.joint_parents, model.rest_pose.translations
    animator, truth = gq.Animator(model, device=device), gq.reference.Animator(model)
    frames = np.arange(FRAMES)
    layer = gq.Layer(frames * len(model.clips) // FRAMES, frames / 30, loop=True)
    points = truth.blend([layer], vertices=False).joint_transforms[..., :3, 3]
    points = (points - points[:, :1]).astype(np.float32)
    atol = 0.003 * float(np.ptp(points[0, :, 1]))  # 5 mm on a person
    # The peer takes no rest rotations, and has the root as its own parent.
    assert (model.rest_pose.rotations == gq.identity()).all()
    peer_skeleton = np.maximum(parents, 0), (bones * (parents >= 0)[:, None]).astype(np.float32)

    def placed(rotations: np.ndarray) -> np.ndarray:
        joints = truth.joint_transforms(gq.Pose(rotations=rotations))[..., :3, 3]
        return np.asarray(joints - joints[:, :1])

    ours = Contender(lambda: np.asarray(animator.fit_positions(names, points).rotations), placed)
    theirs = Contender(
        lambda: from_root_positions(points, *peer_skeleton), lambda q: placed(gq.from_wxyz(q))
    )
    times = race({"ours": ours, "theirs": theirs}, atol=atol, rounds=3)
    work = f"fit_positions, {FRAMES:,} frames of {len(names)} joints, NumPy in and out"
    return Row(work, times["ours"], "upc-pymotion", times["theirs"], target=50)
