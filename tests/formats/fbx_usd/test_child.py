"""FBX and USD are read in a child process: whatever becomes of it, the caller gets one line."""

import ctypes
import io
import struct
import sys
import warnings
from unittest import mock

import numpy as np
import pytest

import gpuquat as gq
from gpuquat.formats.fbx_usd.memory_cap import cap_with_job_object
from tests.formats.fbx.test_reader import image
from tests.formats.usd.test_reader import material, package, png
from tests.support import run
from tests.support.fbx import TRIANGLE, Fbx, mixamo
from tests.support.usd import mesh, usda


def textured():
    fbx = Fbx()
    points = fbx.mesh(node := fbx.node("box"), *TRIANGLE)
    fbx.skin(points, [(fbx.bone(name), np.eye(4), {0: 1, 1: 1, 2: 1}) for name in "ab"])
    fbx.texture(fbx.material(node), "a.png", image("PNG"))
    return bytes(fbx)


@pytest.fixture
def impostor(tmp_path, monkeypatch):
    """Puts a module in ufbx's place, for the child too."""
    monkeypatch.syspath_prepend(tmp_path)
    return (tmp_path / "ufbx.py").write_text


@pytest.mark.parametrize(
    ("code", "error", "words"),
    [
        ("import ctypes; ctypes.string_at(0)", gq.FormatError, r"crashed \(Segmentation"),
        ("import os; os._exit(3)", gq.FormatError, "stopped with status 3"),
        ("bytearray(2**33)", gq.LimitError, "memory_bytes"),
        ("print('pyufbx has this name too')", gq.FormatError, r"pip install 'gpuquat\[fbx\]'"),
        pytest.param("sum(range(10**15))", gq.FormatError, "took too long", marks=pytest.mark.slow),
    ],
)
def test_a_library_that_goes_wrong(impostor, code, error, words):
    impostor(code)
    with pytest.raises(error, match=words):
        gq.load(textured())


def test_a_missing_extra(monkeypatch, tmp_path):
    model = gq.demo_character()
    monkeypatch.setitem(sys.modules, "ufbx", None)
    monkeypatch.setitem(sys.modules, "pxr", None)
    for extra, work in (
        ("fbx", lambda: gq.load(textured())),
        ("usd", lambda: gq.load(usda(mesh("a")))),
        ("usd", lambda: gq.save(model, tmp_path / "a.usdz")),
    ):
        with pytest.raises(gq.FormatError, match=rf"pip install 'gpuquat\[{extra}\]'"):
            work()
    assert not list(tmp_path.iterdir())


def test_from_an_unguarded_script_and_a_daemonic_worker(tmp_path):
    (tmp_path / "a.fbx").write_bytes(textured())
    (tmp_path / "script.py").write_text(
        "import multiprocessing, sys, gpuquat as gq\n"
        "print(len(gq.load('a.fbx').faces), flush=True)\n"
        "with multiprocessing.get_context('fork').Pool(1) as pool:\n"
        "    print(len(pool.apply(gq.load, ['a.fbx']).faces), {'ufbx', 'pxr'} & set(sys.modules))\n"
    )
    assert run(sys.executable, "script.py", cwd=tmp_path).stdout.split() == ["1", "1", "set()"]


@pytest.mark.parametrize("can_fork", [True, False])
def test_a_frozen_app_is_not_started_again(tmp_path, can_fork):
    """With no fork, as on Windows, the app must survive the library and its own exit."""
    (tmp_path / "a.fbx").write_bytes(mixamo(skin=True)[0])
    (tmp_path / "a.usda").write_bytes(usda(mesh("a")))
    (tmp_path / "app.py").write_text(
        "import gc, os, sys, gpuquat as gq\n"
        "print('started', flush=True)\n"
        "sys.frozen, sys.executable = True, os.path.abspath('app.py')\n"
        f"if not {can_fork}: del os.fork\n"
        "for name in 'a.fbx', 'a.usda', 'a.fbx':\n"
        "    print(len(gq.load(name).joint_names), gc.isenabled(), gc.collect() >= 0)\n"
    )
    said = run(sys.executable, "app.py", cwd=tmp_path).stdout.splitlines()
    assert said == ["started", "23 True True", "1 True True", "23 True True"]


def test_a_forked_reader_is_capped_and_may_crash(impostor, monkeypatch):
    monkeypatch.setattr(sys, "frozen", True, raising=False)
    impostor("bytearray(2**33)")
    with pytest.raises(gq.LimitError, match="memory_bytes"):
        gq.load(textured())
    impostor("import os; os.kill(os.getpid(), 9)")
    with pytest.raises(gq.FormatError, match="crashed"):
        gq.load(textured())


def test_the_cap_on_windows_is_laid_out_as_its_headers_say():
    kernel32 = mock.Mock(
        **{"CreateJobObjectW.return_value": 7, "GetCurrentProcess.return_value": 8}
    )
    cap_with_job_object(kernel32, 12345)
    job, kind, limits, size = kernel32.SetInformationJobObject.call_args.args
    assert (job.value, kind, size) == (7, 9, 144)
    assert struct.unpack("<16xI92xQ24x", ctypes.string_at(limits, size)) == (0x100, 12345)
    assert [handle.value for handle in kernel32.AssignProcessToJobObject.call_args.args] == [7, 8]


def test_text_that_is_cut_anywhere():
    data = mixamo(skin=True)[0]
    for size in [*range(40, len(data) - 2, 997), data.index(b"Connections"), len(data) - 2]:
        with pytest.raises(gq.FormatError, match="cut off"):
            gq.load(data[:size])


@pytest.mark.slow
@pytest.mark.parametrize(
    "limit", ["memory_bytes", "objects", "joints", "primitives", "vertices", "influences", "pixels"]
)
@pytest.mark.filterwarnings("ignore:.*doubleSided")
def test_limits(limit):
    gq.save(gq.load(textured()), usdz := io.BytesIO(), format="usdz")
    for data in textured(), usdz.getvalue():
        with pytest.raises(gq.LimitError, match=f"takes {limit}"):
            gq.load(data, limits=gq.Limits(**{limit: int(limit != "primitives")}))


@pytest.mark.slow
def test_layers_and_textures_count_towards_the_size(tmp_path):
    files = {
        "a.usda": usda(material("m", "a.png"), "subLayers = [@b.usda@]"),
        "b.usda": usda(""),
        "a.png": png(),
    }
    for name, data in files.items():
        (tmp_path / name).write_bytes(data)
    with pytest.raises(gq.LimitError, match="file_bytes"):
        gq.load(tmp_path / "a.usda", limits=gq.Limits(file_bytes=sum(map(len, files.values())) - 1))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("data", "words"),
    [
        (textured().replace(b"0,1,-3", b"0,1,-9"), "damaged|uses point"),
        (textured().replace(b"a: 0,0,0,100", b"a: 0,0,0,1e999"), "not finite"),
        (usda(mesh("a")).replace(b"1, 2]", b"1, 7]"), "/a uses point 7, but has 3"),
        (usda(mesh("a")).replace(b"[3]", b"[4]"), "/a lists 3 corners, but counts 4"),
        (usda(mesh("a")).replace(b"(1, 0, 0)", b"(nan, 0, 0)"), "not finite"),
        (usda(mesh("a"))[:-20], "cut off or damaged"),
        (usda(""), "no mesh, skeleton or motion"),
        (package({"a.usda": usda(mesh("a"))}).replace(b"(1, 0, 0)", b"(2, 0, 0)"), "damaged"),
    ],
    ids=range(8),
)
def test_damage_is_named(data, words):
    with pytest.raises(gq.FormatError, match=words):
        gq.load(data)


@pytest.mark.slow
@pytest.mark.parametrize(
    "name", ["fbx/blender_279_sausage_7400_binary.fbx", "usd/RiggedFigure.usdz", "usdc"]
)
def test_binary_files_that_are_cut_or_scrambled(shared, name):
    if name == "usdc":
        gq.save(gq.load(mixamo(skin=True)[0]), stream := io.BytesIO(), format=name)
    data = stream.getvalue() if name == "usdc" else (shared / name).read_bytes()
    for share in 0.02, 0.5, 0.98:
        with pytest.raises(gq.FormatError, match="cut off") as caught:
            gq.load(data[: int(share * len(data))])
        assert "\\n" not in str(caught.value)
    rng, refused = np.random.default_rng(2), 0
    for _ in range(3):
        scrambled = np.frombuffer(data, np.uint8).copy()
        scrambled[rng.integers(64, len(data), 30)] = rng.integers(256, size=30)
        with warnings.catch_warnings(action="ignore"):
            try:
                assert np.isfinite(gq.load(scrambled.tobytes()).positions).all()
            except (gq.FormatError, gq.LimitError):
                refused += 1
    assert refused
