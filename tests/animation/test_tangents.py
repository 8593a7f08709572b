"""A skinned tangent frame must be the one that the skinned surface itself has."""

import numpy as np
import pytest

import gpuquat as gq
from gpuquat.reference import compose
from gpuquat.rig import surface
from tests.support import assert_close, rz
from tests.support.kernels import force_bundles
from tests.support.rigs import arm

METHODS = pytest.mark.parametrize("method", ["lbs", "dqs", "auto"])


def unit(vectors):
    return vectors / np.linalg.norm(vectors, axis=-1, keepdims=True)


def triangles(count=7):
    """Separate triangles. The edges from each first corner are its tangent and its bitangent."""
    rng = np.random.default_rng(0)
    axes = gq.reference.to_matrix(gq.reference.random(count, seed=0))
    tangents, bitangents, normals = axes.transpose(2, 0, 1)
    signs = rng.choice([-1, 1], (count, 1))
    corners = rng.uniform(-1, 1, (count, 1, 3)) + np.stack(
        [0 * tangents, tangents, signs * bitangents], axis=1
    )
    deltas = rng.uniform(-0.3, 0.3, (2, count, 3)) * (np.arange(count) % 3 > 0)[:, None]
    morph_targets = np.stack([0 * deltas, deltas, 0 * deltas], axis=2)
    by_triangle = {
        "normals": normals,
        "tangents": np.c_[tangents, signs],
        "weights": rng.random((count, 3)),
        "dqs_weights": rng.random(count),
    }
    return gq.Model.from_arrays(
        list("abc"),
        [-1] * 3,
        gq.Pose(),
        positions=corners.reshape(-1, 3),
        faces=np.arange(3 * count).reshape(-1, 3),
        morph_targets=morph_targets.reshape(2, -1, 3),
        morph_tangents=deltas.repeat(3, axis=1),
        **{name: values.repeat(3, axis=0) for name, values in by_triangle.items()},
    )


def poses(count=11):
    """Stretched and bent. Every other one is mirrored."""
    rng = np.random.default_rng(1)
    rotations = gq.reference.from_rotvec(rng.normal(0, 0.4, (count, 3, 3)))
    world = compose(rng.random((count, 3, 3)), rotations, rng.uniform(0.7, 1.4, (count, 3, 3)))
    world[::2, :, 0] *= -1
    return world, rng.random((count, 2))


def assert_frames_follow_the_edges(frames):
    positions, normals, tangents = map(
        np.asarray, (frames.positions, frames.normals, frames.tangents)
    )
    along_u, along_v = (positions[:, n::3] - positions[:, ::3] for n in (1, 2))
    assert_close(tangents[:, ::3, :3], unit(along_u))
    bitangents = np.cross(normals, tangents[..., :3]) * tangents[..., 3:]
    assert (abs(tangents[..., 3]) == 1).all()
    assert ((bitangents[:, ::3] * unit(along_v)).sum(axis=-1) > 0.5).all()


@METHODS
def test_tangents_follow_the_surface_under_morphs_stretches_and_mirrors(lib, method):
    animator = lib.Animator(triangles())
    frames = animator.skin(*poses(), method=method, normals=True, tangents=True)
    assert frames.tangents.shape == (11, 21, 4)
    assert_frames_follow_the_edges(frames)


@pytest.mark.parametrize("method", ["lbs", "dqs"])
def test_tangents_in_bundles(gpu, monkeypatch, method):
    runs, animator = force_bundles(monkeypatch), gq.Animator(triangles(), device=gpu)
    frames = animator.skin(*poses(), method=method, normals=True, tangents=True)
    assert_frames_follow_the_edges(frames)
    assert runs


def test_made_tangents_turn_with_a_morph(lib):
    """The morph swings the triangle's +u edge from +x to +y."""
    model = arm(
        positions=[[0, 0, 0], [1, 0, 0], [-1, 1, 0]],
        texcoords=[[0, 1], [1, 1], [0, 0]],
        morph_targets=[[[0, 0, 0], [-1, 1, 0], [0, 0, 0]]],
    )
    frames = lib.Animator(model).pose(gq.Pose(morph_weights=[[0], [1]]), tangents=True)
    assert_close(frames.tangents, [[[1, 0, 0, 1]], [[0, 1, 0, 1]]])
    assert frames.normals is None


@METHODS
def test_a_flattened_tangent_stays_a_unit_vector(lib, method):
    world = np.tile(compose((0, 0, 0), rz(0), (0, 0, 0)), (3, 1, 1))
    model = triangles()
    assert_close(
        lib.Animator(model).skin(world, method=method, tangents=True).tangents, model.tangents
    )


def test_tangents_are_not_made_unless_asked_for(lib, monkeypatch):
    monkeypatch.setattr(surface, "vertex_tangents", None)
    assert lib.animate(arm(), None, normals=True).tangents is None
