"""Files as people export them."""

import json
import struct
import sys
import unicodedata

import DracoPy
import numpy as np
import pytest

import gpuquat as gq
from tests.support import assert_close
from tests.support.gltf import BENT_ARM, SQUARE, TRIANGLE, Gltf, arm, everything, png


def bent(model):
    return gq.reference.animate(model, 0, 1).positions


def test_a_model_cannot_be_changed():
    model = arm().load()
    for array in model.faces, model.positions, model.weights, model.joint_parents:
        with pytest.raises(ValueError, match="read-only"):
            array[0] = 0


@pytest.mark.parametrize(
    ("mode", "faces"),
    [
        (4, [[0, 1, 2]]),
        (5, [[0, 1, 2], [1, 3, 2]]),
        (6, [[0, 1, 2], [0, 2, 3]]),
        *((m, []) for m in range(4)),
    ],
)
def test_primitive_modes(mode, faces):
    gltf = Gltf()
    gltf.node(mesh=gltf.mesh(mode=0))
    gltf.node(mesh=gltf.mesh(SQUARE, mode=mode))
    model = gltf.load()
    assert (len(model.positions), (model.faces - 3).tolist()) == (7, faces)


@pytest.mark.parametrize(
    ("fields", "shifts"),
    [
        ({}, [0, 1]),
        ({"scenes": [{"nodes": [1]}, {"nodes": [0]}]}, [1]),
        ({"scene": 1, "scenes": [{}, {"nodes": [1, 0]}]}, [0, 1]),
        ({"scenes": [{}]}, []),
    ],
)
def test_scenes(lib, fields, shifts):
    gltf = Gltf()
    for shift in 0, 1:
        gltf.node(mesh=gltf.mesh(), translation=[shift, 0, 0])
    gltf.update(fields)
    assert lib.animate(gltf.load(), None, 0).positions[0, ::3, 0].tolist() == shifts


def test_animation_with_no_mesh(lib):
    gltf = arm()
    del gltf["meshes"], gltf["skins"], gltf["nodes"][2]
    frames = lib.animate(gltf.load(), 0, 1)
    assert frames.positions.shape == (1, 0, 3)
    assert_close(frames.joint_transforms[0, 1, :3, 0], (0, 1, 0))


@pytest.mark.parametrize("name", ["a.glb", "A.GLTF", "a.vrm", "a.bvh", "a"])
@pytest.mark.parametrize("encoding", [None, "utf-8", "utf-8-sig", "utf-16"])
def test_content_decides_the_format(tmp_path, name, encoding):
    (tmp_path / name).write_bytes(
        ("\r\n " + arm().json()).encode(encoding) if encoding else arm().glb()
    )
    assert_close(bent(gq.load(tmp_path / name)), BENT_ARM)


@pytest.mark.parametrize(
    ("uri", "name"),
    [
        ("my%20data.bin", "my data.bin"),
        ("100%25.bin", "100%25.bin"),
        (".\\parts\\a.bin", "parts/a.bin"),
        ("caf%C3%A9.bin", "café.bin"),
        ("café.bin", unicodedata.normalize("NFD", "café.bin")),
    ],
)
def test_spellings_of_a_uri(tmp_path, uri, name):
    gltf = arm()
    (tmp_path / name).parent.mkdir(exist_ok=True)
    (tmp_path / name).write_bytes(gltf.binary)
    (tmp_path / "a.gltf").write_text(gltf.json(uri), encoding="utf-8")
    assert_close(bent(gq.load(tmp_path / "a.gltf")), BENT_ARM)


def test_names_are_made_distinct():
    gltf = arm()
    gltf["nodes"][0]["name"] = "elbow"
    gltf["animations"] += [
        gltf["animations"][0] | {"name": name} for name in ("Bend", "", "Bend_2")
    ]
    model = gltf.load()
    assert model.joint_names == ("elbow", "elbow_2")
    assert [clip.name for clip in model.clips] == ["Bend", "Bend_3", "clip_2", "Bend_2"]


def test_strides_and_quantised_positions():
    gltf = Gltf()
    view = gltf.view(
        np.array([[-32768, 32767, 0, 77], [0, 0, 16384, 77]], "i2").tobytes(), byteStride=8
    )
    for normalized in True, False:
        accessor = gltf.add(
            "accessors",
            bufferView=view,
            componentType=5122,
            count=2,
            type="VEC3",
            normalized=normalized,
        )
        gltf.node(mesh=gltf.mesh(accessor, mode=0))
    gltf["extensionsRequired"] = ["KHR_mesh_quantization"]
    assert_close(
        gltf.load().positions,
        [[-1, 1, 0], [0, 0, 16384 / 32767], [-32768, 32767, 0], [0, 0, 16384]],
    )


@pytest.mark.parametrize(
    "image",
    [
        "gone.png",
        "../up.png",
        "https://example.invalid/a.png",
        b"not an image",
        png(np.eye(9))[:-20],
    ],
)
def test_a_bad_texture_is_a_warning(tmp_path, image):
    gltf = arm()
    gltf["meshes"][0]["primitives"][0]["material"] = gltf.textured(image)
    (tmp_path / "a.glb").write_bytes(gltf.glb())
    with pytest.warns(gq.GpuquatWarning, match=r"a\.glb: images\[0\].*left out"):
        assert_close(bent(gq.load(tmp_path / "a.glb")), BENT_ARM)


def test_extensions():
    gltf = arm()
    gltf["nodes"][0]["extensions"] = {"ACME_wobble": {"amount": [1]}}
    gltf |= {
        "extensionsUsed": ["ACME_wobble"],
        "extensionsRequired": ["KHR_materials_sheen", "KHR_texture_basisu"],
    }
    assert_close(bent(gltf.load()), BENT_ARM)
    gltf["extensionsRequired"] = ["ACME_wobble"]
    with pytest.raises(gq.FormatError, match="ACME_wobble"):
        gltf.load()


def draco():
    gltf = Gltf()
    view = gltf.view(DracoPy.encode(TRIANGLE, np.array([[0, 1, 2]]), preserve_order=True))
    extension = {"KHR_draco_mesh_compression": {"bufferView": view, "attributes": {"POSITION": 0}}}
    gltf.node(
        mesh=gltf.mesh(
            gltf.add("accessors", componentType=5126, count=3, type="VEC3"), extensions=extension
        )
    )
    return gltf


def meshopt():
    """Spelt out from the specification: literal deltas, and one triangle of three new vertices."""
    gltf = Gltf()
    gltf.node(mesh=gltf.mesh(indices=[0, 1, 2]))
    deltas = np.diff(TRIANGLE.astype("<f4").view("i1"), axis=0, prepend=np.int8(0)).T
    packed = [
        (b"\xa1\xff\xff\xff" + (deltas << 1 ^ deltas >> 7).tobytes() + bytes(24), 12, "ATTRIBUTES"),
        (b"\xe1\xf0" + bytes(16), 2, "TRIANGLES"),
    ]
    gltf.binary = b""
    for view, (data, stride, mode) in zip(gltf["bufferViews"][:], packed, strict=True):
        fields = gltf["bufferViews"][gltf.view(data)] | {"count": 3, "byteStride": stride}
        view |= {"buffer": 1, "extensions": {"KHR_meshopt_compression": fields | {"mode": mode}}}
    return gltf


def test_meshopt_needs_no_extra():
    model = meshopt().load()
    assert_close(model.positions[model.faces[0]], TRIANGLE)


def test_draco_and_its_missing_extra(monkeypatch):
    gltf = draco()
    model = gltf.load()
    assert_close(model.positions[model.faces[0]], TRIANGLE)
    gltf.binary = bytes(len(gltf.binary))
    with pytest.raises(gq.FormatError, match="damaged"):
        gltf.load()
    monkeypatch.setitem(sys.modules, "DracoPy", None)
    with pytest.raises(gq.FormatError, match=r"gpuquat\[draco\]"):
        gltf.load()


def test_a_draco_header_that_claims_gigabytes():
    gltf = draco()
    gltf.binary = gltf.binary[:11] + b"\xff\xff\xff\x7f" + gltf.binary[15:]
    with pytest.raises(gq.LimitError, match="memory_bytes"):
        gltf.load()


@pytest.mark.parametrize(
    ("content", "words"),
    [
        (b'{"asset": {"version": "1.0"}, "nodes": {"a": {}}}', "glTF 1.0.*convert"),
        (struct.pack("<4s4I", b"glTF", 1, 20, 0, 0), "glTF 1.0"),
        (b"version https://git-lfs.github.com/spec/v1\noid sha256:0\n", "git lfs pull"),
        (b"\n\n<!DOCTYPE html><html>", "HTML page.*download"),
        (b"PK\3\4", "ZIP"),
        (b"", "empty"),
        (b'{"name": 1}', "not glTF"),
        (b"\x89PNG\r\n", "not glTF, BVH"),
        (arm().json("gone.bin").encode(), "'gone.bin', which is missing"),
    ],
)
def test_other_files_are_told_for_what_they_are(tmp_path, content, words):
    (tmp_path / "thing.glb").write_bytes(content)
    with pytest.raises(gq.FormatError, match=rf"thing\.glb: .*{words}"):
        gq.load(tmp_path / "thing.glb")


def test_integers_may_be_written_as_floats():
    floats = json.dumps(json.loads(everything().json(), parse_int=float))
    assert '"componentType": 5126.0' in floats
    ours, truth = (
        gq.reference.animate(model, 1, 0.5)
        for model in (gq.load(floats.encode()), everything().load())
    )
    assert_close(ours.positions, truth.positions)
    with pytest.raises(gq.FormatError, match="componentType"):
        gq.load(floats.replace("5126.0", "5126.5").encode())


@pytest.mark.parametrize(
    "target",
    [
        {"node": 1, "path": "ROTATION"},
        {
            "path": "pointer",
            "extensions": {"KHR_animation_pointer": {"pointer": "/nodes/1/rotation"}},
        },
    ],
)
def test_other_spellings_of_a_channel_play(target):
    gltf = arm()
    gltf["animations"][0]["channels"][0]["target"] = target
    gltf["animations"][0]["samplers"][0]["interpolation"] = "Linear"
    assert_close(gq.reference.animate(gltf.load(), 0, 1).positions, BENT_ARM)


def test_a_channel_that_cannot_be_played_is_named():
    gltf = arm()
    gltf["animations"][0]["channels"][0]["target"]["path"] = "orientation"
    with pytest.warns(gq.GpuquatWarning, match=r"channels\[0\] animates 'orientation'"):
        gltf.load()
