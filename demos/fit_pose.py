"""Fit the robot's pose to a target mesh by gradient descent. It needs the `torch` extra.

The picture shows the pose that the fit starts from, the one that it finds, and the target.
"""

import argparse
from pathlib import Path

import numpy as np
import torch
from PIL import Image

import gpuquat as gq
import gpuquat.torch

STEPS = 300


def fit(model: gq.Model, target: torch.Tensor) -> gq.Pose:
    """The joints' rotations, and the root's position, that bring each vertex to its target."""
    rig = gpuquat.torch.Rig(model)
    rest = torch.tensor(model.rest_pose.translations, dtype=torch.float32)
    is_root = torch.tensor(model.joint_parents < 0)[:, None]
    # The rig normalises quaternions, so the optimiser may move them freely.
    rotations = torch.tensor(model.rest_pose.rotations, dtype=torch.float32, requires_grad=True)
    offset = torch.zeros(3, requires_grad=True)
    optimiser = torch.optim.Adam([rotations, offset], lr=0.05, betas=(0.9, 0.95))
    schedule = torch.optim.lr_scheduler.CosineAnnealingLR(optimiser, STEPS)

    for step in range(STEPS + 1):
        translations = rest + is_root * offset
        loss = (rig(rotations, translations).positions - target).square().sum(dim=-1).mean()
        if step % 50 == 0:
            print(f"step {step}: {1000 * loss.item() ** 0.5:.2f} mm from the target")
        optimiser.zero_grad()
        loss.backward()
        optimiser.step()
        schedule.step()
    return gq.Pose(rotations=rotations.detach()[None], translations=translations.detach()[None])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--out", type=Path, default=Path("fit_pose.png"), help="the picture")
    output = parser.parse_args().out

    robot = gq.demo_character(low_poly=True)
    target = np.asarray(gq.animate(robot, "Run", 0.1).positions[0])
    renderer = gq.Renderer(
        robot.with_clip("Fit", [0], fit(robot, torch.tensor(target))), size=(400, 400)
    )
    camera = gq.Camera.framing(np.vstack([robot.positions, target]), azimuth=50)
    poses = (None, 0), ("Fit", 0), ("Run", 0.1)
    pictures = [renderer.render(clip, time, camera=camera).color for clip, time in poses]
    Image.fromarray(np.hstack(pictures)).save(output)


if __name__ == "__main__":
    main()
