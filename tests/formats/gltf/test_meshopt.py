"""Our decoder against meshoptimizer's own, and against the files that gltfpack writes."""

import contextlib
import json
import shutil

import msgspec
import numpy as np
import pytest

import gpuquat as gq
from gpuquat.formats.gltf import meshopt, schema
from gpuquat.formats.limits import Budget
from tests.support import ROOT, assert_close, needs, run
from tests.support.points import gap

TOOLS = ROOT / "tests" / "validator"


def node(*arguments):
    needs(shutil.which("node") and (TOOLS / "node_modules/gltfpack").is_dir(), "npm install")
    return run("node", *arguments).stdout


def job(values, stride=None, mode="ATTRIBUTES", filter="NONE", **more):
    stride = stride or values.nbytes // len(values)
    fields = {"count": len(values), "byteStride": stride, "mode": mode, "filter": filter}
    return {"hex": values.tobytes().hex(), "version": 0} | fields | more


def jobs():
    rng = np.random.default_rng(0)
    for version in 0, 1:
        for count, stride in (1, 4), (17, 12), (300, 16), (100, 256):
            spread = rng.choice([0, 0.3, 1, 4, 99], stride)  # Each width of delta gets its turn.
            steps = (rng.normal(size=(count, stride)) * spread).round().astype(int)
            yield job(steps.cumsum(axis=0).astype("u1"), version=version)
        yield job(rng.integers(-300, 300, (600, 4)).cumsum(axis=0).astype("<u2"), version=version)
        yield job((rng.integers(256, size=(600, 2)) << [3, 13]).astype("<u4"), version=version)
    units = rng.normal(size=(200, 4)).astype("<f4")
    normals = np.c_[
        units[:, :3] / np.linalg.norm(units[:, :3], axis=1)[:, None], np.sign(units[:, 3])
    ]
    for stride, bits in (4, 8), (4, 5), (8, 12):
        yield job(normals, stride, filter="OCTAHEDRAL", bits=bits)
        yield job(rng.random((200, 4), "f4"), stride, filter="COLOR", bits=bits)
    yield job(units / np.linalg.norm(units, axis=1)[:, None], 8, filter="QUATERNION", bits=12)
    yield job(units * np.float32([1e-9, 1, 50, 1e9]), filter="EXPONENTIAL", bits=15)
    grid = np.arange(400).reshape(20, 20)
    quads = np.stack([grid[:-1, :-1], grid[1:, :-1], grid[1:, 1:], grid[:-1, 1:]], -1)
    sheet = quads[..., [0, 1, 2, 0, 2, 3]].ravel()
    in_order_of_use = np.argsort(sheet[np.sort(np.unique(sheet, return_index=True)[1])])[sheet]
    for indices in sheet, np.tile(in_order_of_use, 2), *rng.integers([[9], [9**6]], size=(2, 900)):
        for mode in "TRIANGLES", "INDICES":
            yield job(indices.astype("<u4" if indices.max() > 400 else "<u2"), mode=mode)


@pytest.fixture(scope="module")
def streams(tmp_path_factory):
    """Each view, with its encoded bytes and what meshoptimizer decodes them to."""
    (path := tmp_path_factory.mktemp("meshopt") / "jobs.json").write_text(
        json.dumps(asked := [*jobs()])
    )
    views = msgspec.convert(
        [j | {"buffer": 0, "byteLength": 0} for j in asked], list[schema.Meshopt]
    )
    results = json.loads(node(TOOLS / "meshopt.mjs", path))
    return [(view, *map(bytes.fromhex, pair)) for view, pair in zip(views, results, strict=True)]


def decode(view, data):
    return meshopt.decode(data, view, "the view", Budget(gq.Limits()))


def test_every_mode_version_and_filter(streams):
    assert {data[0] for _, data, _ in streams} == {0xA0, 0xA1, 0xD1, 0xE1}
    for view, data, expected in streams:
        if view.filter in ("NONE", "EXPONENTIAL"):
            assert decode(view, data) == expected, view
        else:  # The format allows these filters one unit in the last place.
            kind = f"<{'u' if view.filter == 'COLOR' else 'i'}{view.byte_stride // 4}"
            assert_close(np.frombuffer(decode(view, data), kind), np.frombuffer(expected, kind), 1)


def test_damage_gives_a_format_error_or_the_right_number_of_bytes(streams):
    rng = np.random.default_rng(1)
    for view, data, expected in streams:
        for cut in data[:-1], data[: len(data) // 2], b"", b"\0" + data[1:], data + b"\0":
            with pytest.raises(gq.FormatError, match="damaged meshopt data"):
                decode(view, cut)
        scrambled = np.frombuffer(data, "u1").copy()
        scrambled[rng.integers(1, len(data), 3)] = rng.integers(256, size=3)
        with contextlib.suppress(gq.FormatError), np.errstate(all="ignore"):
            assert len(decode(view, scrambled.tobytes())) == len(expected)


@pytest.mark.slow
@pytest.mark.parametrize("flags", [["-c"], ["-cc"], ["-cz"]], ids=str)
def test_what_gltfpack_writes(shared, tmp_path, validate, flags):
    """Its file with no compression is the truth, since gltfpack also quantises."""
    pack = TOOLS / "node_modules/gltfpack/cli.js", "-i", shared / "rigs/RobotExpressive.glb", "-o"
    node(*pack, plain := tmp_path / "plain.glb")
    node(*pack, packed := tmp_path / "packed.glb", *flags)
    assert b"meshopt_compression" in packed.read_bytes()
    ours, truth = (gq.reference.animate(gq.load(p), 0, 0.5).positions[0] for p in (packed, plain))
    # The filters keep 12 bits of each rotation.
    assert gap(ours, truth) < (1e-6 if flags == ["-c"] else 2e-3)
    gq.save(gq.load(packed), tmp_path / "saved.glb")
    assert validate(tmp_path / "saved.glb") == []
