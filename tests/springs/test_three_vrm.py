"""Springs and constraints beside three-vrm, which plays the same files on the same poses."""

import json
import shutil

import numpy as np
import pytest

import gpuquat as gq
from tests.springs.support import DT, lively, play, vrm_0, vrm_1, without_meshes
from tests.support import ROOT, assert_close, needs, run

pytestmark = pytest.mark.slow

STEPS = 90
BODY = ("hips", "spine", "head", "arm", "hand")
TOOLS = ROOT / "tests" / "validator"


class Trial:
    """A file, a motion, and where three-vrm puts its joints at each step."""

    def __init__(self, folder, data, moved, **options):
        needs(shutil.which("node") and (TOOLS / "node_modules").is_dir(), f"npm install in {TOOLS}")
        (path := folder / "model.glb").write_bytes(data)
        self.model = model = gq.load(path)
        self.rotations, positions, headings = lively(model, moved, STEPS)
        self.transforms = gq.reference.compose(positions, headings)
        joints = {name: model.joint_index(name) for name in moved}
        steps = [
            {
                "dt": DT,
                "position": position.tolist(),
                "quaternion": heading.tolist(),
                "reset": not n,
            }
            | {"pose": {name: rotations[joint].tolist() for name, joint in joints.items()}}
            for n, (rotations, position, heading) in enumerate(
                zip(self.rotations, positions, headings, strict=True)
            )
        ]
        job = {"path": str(path), "names": model.joint_names, "steps": steps, **options}
        (folder / "jobs.json").write_text(json.dumps([job]))
        printed = run("node", TOOLS / "springs.mjs", folder / "jobs.json").stdout
        self.expected = np.reshape(json.loads(printed.splitlines()[-1]), (STEPS, -1, 4, 4)).mT
        self.size = np.ptp(self.expected[0, :, :3, 3], axis=0).max()

    def points(self, world):
        """Each joint's origin and three points around it, which show a last bone and a twist."""
        axes = world[..., :3, :3].mT
        axes = 0.1 * self.size * axes / np.linalg.norm(axes, axis=-1, keepdims=True)
        return world[..., None, :3, 3] + np.pad(axes, ((0, 0), (0, 0), (1, 0), (0, 0)))

    def check(self, lib):
        expected = self.points(self.expected)
        got = play(lib, self.model, self.rotations, self.transforms)
        assert_close(self.points(got), expected, 1e-4 * self.size)
        stiff = gq.reference.Animator(self.model).joint_transforms(
            gq.Pose(rotations=self.rotations), transforms=self.transforms
        )
        assert abs(self.points(stiff) - expected).max() > 0.02 * self.size


@pytest.fixture(scope="module", params=[vrm_0, vrm_1])
def made_up(request, tmp_path_factory):
    return Trial(tmp_path_factory.mktemp("made_up"), request.param().glb(), BODY)


REAL = {
    "Godette.vrm": (0, 1, 2, 3, 4),
    "constraints.gltf": ["CubeA"],
    "sphere-collider.gltf": [],
    "inside-collider.gltf": [],
    "plane-collider.gltf": [],
}


def real_trial(shared, folder, name, **options):
    path = shared / "springs" / name
    if path.suffix == ".vrm":
        names = gq.load(path).joint_names
        return Trial(folder, path.read_bytes(), [names[n] for n in REAL[name]], **options)
    return Trial(folder, without_meshes(path).glb(), REAL[name], **options)


@pytest.fixture(scope="module", params=REAL)
def real(request, shared, tmp_path_factory):
    return real_trial(shared, tmp_path_factory.mktemp("real"), request.param)


def test_made_up_files(lib, made_up):
    made_up.check(lib)


def test_real_files(lib, real):
    real.check(lib)
