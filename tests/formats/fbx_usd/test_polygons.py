import numpy as np

from gpuquat.formats.fbx_usd.polygons import split, triangulate
from tests.support import assert_close


def test_triangles_cover_each_polygon_once():
    rng = np.random.default_rng(1)
    flats = []
    for count in [3, 4, 5, 8, 40] * 20:  # Stars, most of them concave.
        angles = (np.arange(count) + 0.4 * rng.random(count)) * 2 * np.pi / count
        flats.append(np.roll(rng.uniform(0.1, 1, count) * np.exp(1j * angles), rng.integers(count)))
    spiral = np.exp(np.linspace(0, 18, 60) * (0.1 + 1j))
    flats.append(np.append(spiral, 0.8 * spiral[::-1]))
    flats.append(np.array([0, 3, 3 + 3j, 3j, 0, 1 + 1j, 1 + 2j, 2 + 2j, 2 + 1j, 1 + 1j]))  # a hole
    flats.append(np.array([0, 1, 2, 2 + 1j, 1 + 1j, 1 + 2j, 2j, 1j]))  # corners in line
    frames = np.linalg.qr(rng.normal(size=(len(flats), 3, 3)))[0]
    places = np.vstack([np.c_[f.real, f.imag] @ m[:2] for f, m in zip(flats, frames, strict=True)])
    counts = np.array([len(flat) for flat in flats])

    triangles, faces = triangulate(places, counts)
    a, b, c = places[triangles.T]
    assert (np.bincount(faces) == counts - 2).all()
    areas = [(flat.conj() * np.roll(flat, -1)).imag.sum() for flat in flats]
    assert_close(np.bincount(faces, np.linalg.norm(np.cross(b - a, c - a), axis=1)), areas, 1e-9)


def test_vertices_are_the_points_and_then_copies_for_seams():
    points = np.array([2, 0, 1, 2, 1, 0, 1])
    values = np.float32([[0.0], [5], [6], [-0.0], [7], [5], [6]])
    kept, vertices = split(points, [values])
    assert points[kept].tolist() == [0, 1, 2, 1]
    assert (points[kept][vertices] == points).all()
    assert (values[kept][vertices] == values).all()
