import functools
import operator
import os
import socket
import struct
import zlib

import numpy as np
import pytest

import gpuquat as gq
from tests.support import run_python
from tests.support.gltf import Gltf, arm, everything, png

PRIMITIVE = "meshes", 0, "primitives", 0


def changed(gltf, path, value):
    functools.reduce(operator.getitem, path[:-1], gltf)[path[-1]] = (
        value(gltf) if callable(value) else value
    )
    return gltf


@pytest.mark.parametrize(
    ("path", "value", "words"),
    [
        (("nodes", 2, "mesh"), -1, r"nodes\[2\]\.mesh: Expected `int` >= 0"),
        (("nodes", 2, "mesh"), 5, r"nodes\[2\] refers to meshes\[5\], but the file has 1"),
        ((*PRIMITIVE, "targets"), [{}] * 8001, "8,001 morph targets"),
        (("nodes", 2, "skin"), 5, r"skins\[5\]"),
        (("nodes", 1, "children"), [0], "cycle"),
        (("nodes", 1, "children"), [1], "cycle"),
        (("nodes", 1, "rotation"), [0, 0, 0, 0], r"nodes\[1\]\.rotation is zero"),
        (("nodes", 1, "scale"), [1e300, 1, 1], r"nodes\[1\]\.scale\[0\]"),
        (("nodes", 1, "scale"), [float("nan"), 1, 1], "JSON is damaged at line 1"),
        (("skins", 0, "joints"), [0, 9], r"skins\[0\] refers to nodes\[9\]"),
        (
            ("skins", 0, "joints"),
            [0],
            r"meshes\[0\]\.primitives\[0\] uses joint 1, but its skin has 1 joints",
        ),
        (("skins", 0, "joints"), [0, 1, 2], "3 joints, but 2 inverse bind matrices"),
        (("accessors", 0, "count"), 2**40, "vertices"),
        (
            ("accessors", 0, "byteOffset"),
            4,
            r"accessors\[0\] ends at byte 40, but bufferViews\[0\] has 36",
        ),
        (("accessors", 0, "type"), "VEC2", "needs VEC3"),
        (("bufferViews", 0, "byteLength"), 10**6, r"bufferViews\[0\] ends at byte 1,000,000"),
        (("bufferViews", 0, "byteStride"), 4, "stride of 4"),
        (
            (*PRIMITIVE, "indices"),
            lambda g: g.accessor([0, 1, 3], "u1"),
            "uses vertex 3, but has 3",
        ),
        ((*PRIMITIVE, "indices"), lambda g: g.accessor([0, 1, -1], "i2"), "uses vertex -1"),
        (
            (*PRIMITIVE, "attributes", "POSITION"),
            lambda g: g.accessor([[0] * 3] * 2 + [[np.nan] * 3]),
            "POSITION: element 2 .* NaN",
        ),
        (
            (*PRIMITIVE, "attributes", "NORMAL"),
            lambda g: g.accessor([[1] * 3]),
            "NORMAL has 1 elements",
        ),
        (
            (*PRIMITIVE, "attributes", "WEIGHTS_0"),
            lambda g: g.accessor(-np.ones((3, 4))),
            "negative weight",
        ),
        (
            ("animations", 0, "samplers", 0, "input"),
            lambda g: g.accessor([1, 0.5]),
            r"samplers\[0\] has key times that fall: key 1",
        ),
        (
            ("animations", 0, "samplers", 0, "output"),
            lambda g: g.accessor(np.zeros((2, 4))),
            "rotation of zero at key 0",
        ),
        (("animations", 0, "samplers", 0, "interpolation"), "CUBICSPLINE", "needs 6 values"),
        (
            ("animations", 0, "channels", 0, "target", "node"),
            9,
            r"channels\[0\] refers to nodes\[9\]",
        ),
    ],
)
def test_damage_is_named_with_its_place(tmp_path, path, value, words):
    (tmp_path / "bad.glb").write_bytes(changed(arm(), path, value).glb())
    with pytest.raises((gq.FormatError, gq.LimitError), match=rf"bad\.glb: .*{words}"):
        gq.load(tmp_path / "bad.glb")


def test_a_file_cut_anywhere_is_refused():
    for whole in everything().glb(), everything().json().encode():
        for length in range(0, len(whole), 7):
            with pytest.raises(gq.FormatError):
                gq.load(whole[:length])


def bombs():
    nested = b'{"asset": {"version": "2.0"}, "extras": ' + b"[" * 10**6 + b"]" * 10**6 + b"}"
    crowded = b'{"asset": {"version": "2.0"}, "nodes": [' + b"{}," * 10**7 + b"{}]}"

    def zeros(count, uses=1, targets=0):
        gltf = Gltf()
        accessor = gltf.add("accessors", componentType=5126, count=count, type="VEC3")
        mesh = gltf.mesh(accessor, mode=0, targets=[{"POSITION": accessor}] * targets)
        for _ in range(uses):
            gltf.node(mesh=mesh)
        return gltf.glb()

    header = b"IHDR" + struct.pack(">2I5B", 60_000, 60_000, 8, 2, 0, 0, 0)
    image = png([[0]])[:12] + header + struct.pack(">I", zlib.crc32(header)) + png([[0]])[33:]
    vast = changed(arm(), (*PRIMITIVE, "material"), lambda g: g.textured(image)).glb()
    return [
        nested,
        crowded,
        zeros(10**9),
        zeros(10**6, uses=5000),
        zeros(10**5, targets=5000),
        vast,
    ]


def test_bombs_are_refused_under_a_memory_cap(tmp_path):
    for n, bomb in enumerate(bombs()):
        (tmp_path / f"{n}.glb").write_bytes(bomb)
    printed = run_python(f"""
        import resource, gpuquat as gq
        resource.setrlimit(resource.RLIMIT_AS, (4 * 2**30,) * 2)
        for n in range(6):
            try:
                gq.load(f"{tmp_path}/{{n}}.glb")
            except gq.Error as error:
                print(type(error).__name__)
    """)
    assert printed.split() == ["FormatError"] + ["LimitError"] * 5


@pytest.mark.parametrize(
    "name",
    [
        "file_bytes",
        "memory_bytes",
        "objects",
        "joints",
        "primitives",
        "vertices",
        "influences",
        "pixels",
    ],
)
def test_each_limit_is_named_and_can_be_raised(name):
    with pytest.raises(gq.LimitError, match=rf"Limits\({name}=\.\.\.\)"):
        everything().load(limits=gq.Limits(**{name: 1}))
    assert len(everything().load(limits=gq.Limits(**{name: 10**6})).positions) == 10


@pytest.mark.parametrize(
    "uri", ["../a.bin", "..%2Fa.bin", "..\\a.bin", "link.bin", "{}/a.bin", "file://{}/a.bin"]
)
def test_reading_outside_the_folder_needs_the_option(tmp_path, uri):
    gltf, path = arm(), tmp_path / "inner" / "a.gltf"
    path.parent.mkdir()
    (tmp_path / "a.bin").write_bytes(gltf.binary)
    (path.parent / "link.bin").symlink_to(tmp_path / "a.bin")
    path.write_text(gltf.json(uri.format(tmp_path)))
    with pytest.raises(gq.FormatError, match="allow_outside=True"):
        gq.load(path)
    with pytest.raises(gq.FormatError, match="self-contained"):
        gq.load(path.read_bytes(), allow_outside=True)
    assert len(gq.load(path, allow_outside=True).positions) == 3


def test_a_uri_never_reaches_the_network_or_a_pipe(tmp_path):
    os.mkfifo(tmp_path / "pipe")
    with socket.create_server(("127.0.0.1", 0)) as server:
        address = f"//127.0.0.1:{server.getsockname()[1]}/a.bin"
        for uri, words in (
            (f"http:{address}", "network"),
            (address, "network"),
            ("pipe", "missing"),
            ("a%00", "cannot be read"),
        ):
            (tmp_path / "a.gltf").write_text(arm().json(uri))
            with pytest.raises(gq.FormatError, match=words):
                gq.load(tmp_path / "a.gltf", allow_outside=True)
        server.setblocking(False)
        with pytest.raises(BlockingIOError):
            server.accept()
