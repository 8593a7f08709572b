"""Tangents, skinning methods and materials."""

import json
import os
import shutil
import subprocess

import numpy as np
import pytest

import gpuquat as gq
from tests.support import assert_close, needs
from tests.support.rigs import load_quietly

SQUARE = np.array([(0, 0, 0), (1, 0, 0), (1, 1, 0), (0, 1, 0)])
FACES = np.array([(0, 1, 2), (0, 2, 3)])
RED, BLUE = gq.Material("red", (1, 0, 0, 1)), gq.Material("blue", (0, 0, 1, 1), metallic=1)

MIKKTSPACE = """
import bpy, json, sys
given = json.load(open(sys.argv[-1]))
mesh = bpy.data.meshes.new("mesh")
mesh.from_pydata(given["positions"], [], given["faces"])
for loop, corner in zip(mesh.loops, mesh.uv_layers.new().data):
    u, v = given["texcoords"][loop.vertex_index]
    corner.uv = u, 1 - v
mesh.polygons.foreach_set("use_smooth", [True] * len(mesh.polygons))
mesh.use_auto_smooth = True
mesh.normals_split_custom_set_from_vertices(given["normals"])
mesh.calc_tangents()
json.dump([[*loop.tangent, loop.bitangent_sign] for loop in mesh.loops], open(sys.argv[-1], "w"))
"""


def mesh(positions=SQUARE, faces=FACES, **arrays):
    return gq.Model.from_arrays(["a"], [-1], gq.Pose(), positions=positions, faces=faces, **arrays)


def two_squares(**arrays):
    return mesh(np.vstack([SQUARE, SQUARE + 2]), np.vstack([FACES, FACES + 4]), **arrays)


@pytest.mark.parametrize(
    ("texcoords", "tangent"),
    [
        ([(0, 1), (1, 1), (1, 0), (0, 0)], (1, 0, 0, 1)),  # An upright picture.
        ([(1, 1), (0, 1), (0, 0), (1, 0)], (-1, 0, 0, -1)),  # Mirrored.
        ([(0, 0), (0, 3), (2, 3), (2, 0)], (0, 1, 0, 1)),  # On its side, and stretched.
    ],
)
def test_tangents_run_along_u_and_bitangents_up_the_picture(texcoords, tangent):
    assert_close(mesh(texcoords=texcoords).tangents, tangent)


def test_without_texture_coordinates_tangents_are_still_a_frame():
    robot = gq.demo_character(low_poly=True)
    assert_close(np.linalg.norm(robot.tangents[:, :3], axis=1), 1)
    assert_close((robot.tangents[:, :3] * robot.normals).sum(axis=1), 0)


def test_given_tangents_are_kept_and_empty_ones_made():
    given = [(0, 2, 0, -1)] * 3 + [(0, 0, 0, 0)]
    model = mesh(tangents=given, texcoords=SQUARE[:, :2] * (1, -1))
    assert_close(model.tangents, [(0, 1, 0, -1)] * 3 + [(1, 0, 0, 1)])


def test_made_tangents_follow_a_morph_target():
    quarter_turn = SQUARE[:, [1, 0, 2]] * (-1, 1, 1) - SQUARE
    model = mesh(texcoords=SQUARE[:, :2] * (1, -1), morph_targets=[quarter_turn, 0 * SQUARE])
    assert_close(model.tangents[:, :3] + model.morph_tangents, [[(0, 1, 0)], [(1, 0, 0)]])


@pytest.mark.slow
@pytest.mark.parametrize("name", ["CesiumMan.glb", "Sintel.glb"])
def test_made_tangents_are_blenders_mikktspace(shared, tmp_path, name):
    needs(blender := shutil.which("blender"), "Blender")
    real = load_quietly(shared / "rigs" / name)
    arrays = {n: getattr(real, n) for n in ("positions", "faces", "normals", "texcoords")}
    (file := tmp_path / "mesh.json").write_text(json.dumps(arrays, default=np.ndarray.tolist))
    script = "--python-exit-code", "1", "--python-expr", MIKKTSPACE, "--", file
    settings = os.environ | {"PATH": "/usr/bin:/bin"}
    subprocess.run([blender, "-b", "--factory-startup", *script], env=settings, check=True)
    expected = np.reshape(json.loads(file.read_text()), (-1, 3, 4))
    got = mesh(**arrays).tangents[real.faces]
    # Left out: vertices that MikkTSpace splits in two, and those of faces with no texture area.
    last, uv = np.zeros((len(real.positions), 4)), real.texcoords[real.faces]
    last[real.faces] = expected
    is_split = abs(last[real.faces] - expected).max(axis=2) > 1e-3
    is_flat = abs(np.linalg.det(uv[:, 1:] - uv[:, :1])) < 1e-9
    compared = ~np.isin(real.faces, real.faces[is_split | is_flat[:, None]])
    assert compared.mean() > 0.75
    assert (abs(got - expected).max(axis=2) < 0.01)[compared].mean() > 0.97


def test_dqs_weights_default_to_linear_blend():
    assert_close(mesh().dqs_weights, [0] * 4)
    assert_close(mesh(dqs_weights=[0, 0.25, 1, 1]).dqs_weights, [0, 0.25, 1, 1])
    with pytest.raises(ValueError, match=r"dqs_weights\[1\] is 2"):
        mesh(dqs_weights=[0, 2, 0, 0])


def test_materials_come_back_and_colour_their_vertices_once():
    indices = [1] * 4 + [0] * 4
    model = two_squares(materials=[RED, BLUE], material_indices=indices)
    assert model.materials == (BLUE, RED)
    assert_close(model.colors, [BLUE.color] * 4 + [RED.color] * 4)
    grey = mesh(materials=[gq.Material(color=(0.5, 0.5, 0.5, 1))])
    assert_close(mesh(materials=grey.materials, colors=grey.colors).colors, grey.colors)
    assert model.faces.tolist() == np.vstack([FACES, FACES + 4]).tolist()


@pytest.mark.parametrize(
    ("arrays", "message"),
    [
        ({"materials": [RED, BLUE]}, "2 materials need material_indices"),
        ({"material_indices": [0] * 8}, "needs materials"),
        ({"materials": [RED], "material_indices": [1] * 8}, "there are 1 materials"),
        ({"materials": [RED, BLUE], "material_indices": [0] * 7 + [1]}, r"faces\[3\]"),
        ({"materials": [gq.Material(texture=gq.Texture(b"", "image/png"))]}, "needs texcoords"),
    ],
)
def test_materials_that_do_not_fit_are_refused(arrays, message):
    with pytest.raises(ValueError, match=message):
        two_squares(**arrays)
