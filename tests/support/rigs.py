"""Real rigs and made-up ones, for the tests of building and editing."""

import dataclasses
import functools
import os
import warnings
from pathlib import Path

import numpy as np

import gpuquat as gq
from gpuquat.rig import Correctives, rig_of, with_rig

_FOLDERS = ("rigs", "mocap", "more/rigs", "more/mocap", "captures")
_SUFFIXES = (".glb", ".gltf", ".bvh", ".vrma")


def real_files():
    """Paths within the folder that the `shared` fixture gives."""
    root = Path(os.environ.get("GPUQUAT_TEST_DATA", "none"))
    found = [path for folder in _FOLDERS for path in sorted((root / folder).glob("*"))]
    return [str(p.relative_to(root)) for p in found if p.suffix in _SUFFIXES] or ["absent"]


def load_quietly(path):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", gq.GpuquatWarning)
        return gq.load(path)


@functools.cache
def demo():
    return gq.demo_character(low_poly=True)


def worlds(model, clip, times):
    return (
        gq.reference.Animator(model).blend([gq.Layer(clip, times)], vertices=False).joint_transforms
    )


def joints(model, clip, times):
    return worlds(model, clip, times)[..., :3, 3]


def vertices(model, clip, times):
    return gq.reference.animate(model, clip, times).positions


def points(model, clip, times, method="lbs"):
    """Joints, then vertices."""
    frames = gq.reference.animate(model, clip, times, method=method)
    return np.concatenate([frames.joint_transforms[..., :3, 3], frames.positions], axis=1)


def size(model):
    """The longest side of the box around the first frame."""
    return np.ptp(points(model, 0 if model.clips else None, [0.0])[0], axis=0).max() or 1.0


def all_keys(model, clip):
    tracks = [(j, path) for j in model.joint_names for path in ("translation", "rotation", "scale")]
    tracks += [(morph, "weight") for morph in model.morph_names]
    return {track: keys for track in tracks if (keys := model.keys(clip, *track))}


def key_count(model):
    clips = range(len(model.clips))
    return sum(len(keys.times) for clip in clips for keys in all_keys(model, clip).values())


def arm(**changes):
    """Three joints along x, with a triangle on the last two, and one morph target."""
    arrays = {
        "joint_names": ["shoulder", "elbow", "wrist"],
        "joint_parents": [-1, 0, 1],
        "rest_pose": gq.Pose(translations=[[0, 1, 0], [1, 0, 0], [1, 0, 0]]),
        "positions": [[1, 1, 0], [2, 1, 0], [3, 2, 0]],
        "faces": [[0, 1, 2]],
        "influences": [[1, 0], [1, 2], [2, 0]],
        "weights": [[1, 0], [1, 1], [1, 0]],
        "morph_targets": [[[0, 0, 1], [0, 0, 0], [0, 0, 0]]],
        "morph_names": ["bulge"],
    }
    return gq.Model.from_arrays(**arrays | changes)


def with_correctives(model):
    """`arm`, as a body whose shape follows its pose."""
    random = np.random.default_rng(0)
    displacements = random.normal(size=(18, 3, 3)).astype("f4") / 4
    correctives = Correctives(np.array([1, 2]), displacements, random.normal(size=(1, 3, 3)) / 4)
    return with_rig(model, dataclasses.replace(rig_of(model), correctives=correctives))


def every_kind_of_key(model=None, name="mixed"):
    """`arm`, with a step, a spline and a line, which each have their own times."""
    random = np.random.default_rng(0)
    spline = random.normal(size=(4, 3, 4)) * 0.3
    spline[:, 1] = gq.reference.from_rotvec(random.normal(size=(4, 3)) * 0.6)
    turns = gq.reference.from_rotvec(random.normal(size=(5, 3)))
    keys = {
        ("shoulder", "translation"): ([0.25, 1, 1.5], random.normal(size=(3, 3, 3)), "CUBICSPLINE"),
        ("shoulder", "rotation"): (np.linspace(0, 2, 5), turns),
        ("elbow", "rotation"): ([0, 0.5, 1.25, 2], spline, "CUBICSPLINE"),
        ("wrist", "scale"): ([0, 0.75, 1.75], random.uniform(0.5, 2, (3, 3)), "STEP"),
        ("bulge", "weight"): ([0.5, 1, 1, 1.5], [0, 1, 0.25, 0.5]),
    }
    return (model or arm()).with_keys(name, keys)
