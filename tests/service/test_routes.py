import hashlib
import inspect
import io
import operator
import sys
import zipfile

import numpy as np
import pytest
from PIL import Image

import gpuquat as gq
from benchmarks import accuracy
from benchmarks.server import packed, unpacked
from tests.support import assert_close, run, rx
from tests.support.gltf import BENT_ARM, BVH, arm, everything

Q = [0, 0, 0, 1]


def test_about_the_server(client, gpu):
    assert client.get("/healthz").json() == {"status": "ok"}
    assert client.get("/v1/device").json()["name"] == gpu.name
    assert (
        'gpuquat_requests_total{method="GET",route="/v1/device",status="200"}'
        in client.get("/metrics").text
    )
    assert "/v1/ops/dual.sclerp" in client.get("/openapi.json").json()["paths"]
    assert client.get("/docs").status_code == 200


def test_json(client):
    answer = client.post("/v1/ops/slerp", json={"a": Q, "b": [1, 0, 0, 0], "t": 0.5})
    assert_close(answer.json()["result"], rx(90))
    axis, angle = client.post(
        "/v1/ops/to_axis_angle", json={"q": [1, 0, 0, 0], "degrees": True}
    ).json()["result"]
    assert_close([*axis, angle], [1, 0, 0, 180])
    assert_close(
        client.post("/v1/ops/random", json={"shape": [2], "seed": 1}).json()["result"],
        gq.random(2, seed=1),
        0,
    )
    rig = {
        "positions": [[1, 2, 3]],
        "joints": [[0]],
        "weights": [[1]],
        "transforms": [np.eye(4).tolist()],
    }
    assert client.post("/v1/ops/skin", json=rig).json() == {"result": [[1, 2, 3]]}


@pytest.mark.parametrize("name", accuracy.array_functions())
def test_every_function_answers_as_the_library_does(client, gpu, name):
    function, (arguments, options, _) = operator.attrgetter(name)(gq), accuracy.cases(256)[name][-1]
    named = inspect.signature(function).bind(*arguments, **options).arguments
    expected = function(**named, device=gpu)
    answer = unpacked(
        client.post(f"/v1/ops/{name}", content=packed(**named)).raise_for_status().content
    )
    for got, wanted in zip(
        answer.values(), expected if isinstance(expected, tuple) else [expected], strict=True
    ):
        assert got.dtype == wanted.dtype
        assert np.array_equal(got, wanted)


def test_large_compressed_and_scalar_arrays(client):
    q = np.asfortranarray(gq.random(200_000, seed=0))
    np.savez_compressed(body := io.BytesIO(), q=q)
    assert np.array_equal(
        unpacked(client.post("/v1/ops/to_wxyz", content=body.getvalue()).content)["result"],
        np.roll(q, 1, axis=1),
    )
    answer = client.post("/v1/ops/norm", json={"q": Q}, headers={"Accept": "application/x-npz"})
    assert unpacked(answer.content)["result"].tolist() == 1


def test_bodies_larger_than_the_workers_shared_memory(client):
    q = np.tile(gq.random(1000, seed=0), (3300, 1))
    answer = client.post("/v1/ops/conjugate", content=packed(q=q))
    assert np.array_equal(unpacked(answer.content)["result"], q * (-1, -1, -1, 1))


def claims(shape):
    with (
        zipfile.ZipFile(body := io.BytesIO(), "w") as archive,
        archive.open("q.npy", "w") as member,
    ):
        np.lib.format.write_array_header_1_0(
            member, {"descr": "<f4", "fortran_order": False, "shape": shape}
        )
    return body.getvalue()


@pytest.mark.parametrize(
    ("name", "body", "status", "words"),
    [
        ("nothing", {}, 404, "slerp"),
        ("norm", {}, 422, "q is missing"),
        ("norm", {"q": Q, "device": 0}, 422, "no argument 'device'"),
        ("norm", {"q": [1, 2, 3]}, 422, "(..., 4), got (3,)"),
        ("norm", {"q": "text"}, 422, "real numbers"),
        ("norm", {"q": [Q, [0, 1e300, 0, 0]]}, 422, "q[1][1] is not a finite"),
        ("normalize", {"q": [Q, [0] * 4]}, 422, "q[1] is zero"),
        ("from_matrix", {"matrix": [[-1, 0, 0], [0, 1, 0], [0, 0, 1]]}, 422, "result[0] has no"),
        ("isclose", {"a": Q, "b": [Q, [0] * 4]}, 422, "b[1] is zero"),
        ("to_euler", {"q": Q, "seq": 7}, 422, "seq: Expected `str`"),
        ("identity", {"shape": [10**9, 0]}, 413, "limit"),
        ("multiply", {"a": [[Q]] * 1000, "b": [Q] * 1000}, 413, "application/x-npz"),
        (
            "multiply",
            packed(a=np.ones((9000, 1, 4), "u1"), b=np.ones((9000, 4), "u1")),
            413,
            "limit",
        ),
        ("norm", b"[1, 2]", 400, "JSON object"),
        ("norm", b'{"q": NaN}', 400, "malformed"),
        ("norm", b'{"q": ' + b"[" * 10**5, 400, "JSON"),
        ("norm", b'{"\xff": 1}', 400, "JSON"),
        ("norm", packed(q=[Q, [np.nan] * 4]), 422, "q[1][0]"),
        ("norm", packed(q=np.array([{}] * 4)), 400, "object"),
        ("norm", packed(q=Q)[:-30], 400, "not an .npz"),
        ("norm", packed(q=[7, 7, 7, 7]).replace(b"\7\0\0\0\0", b"\6\0\0\0\0"), 400, "damaged"),
        ("norm", claims((100, 4)), 400, "smaller"),
        ("norm", claims((10**10, 0, 4)), 413, "limit"),
    ],
    ids=lambda value: "body" if isinstance(value, bytes) else None,
)
def test_bad_input_gets_a_reason(client, name, body, status, words):
    answer = client.post(
        f"/v1/ops/{name}", **{"content" if isinstance(body, bytes) else "json": body}
    )
    assert answer.status_code == status
    assert words in answer.json()["detail"]


def test_a_models_life(client, gpu):
    file, model = everything().glb(), everything().load()
    facts = client.post("/v1/models", content=file).json()
    assert (facts["id"], facts["vertices"]) == (hashlib.sha256(file).hexdigest(), 10)
    url = f"/v1/models/{facts['id']}"
    assert client.get(url).json() == facts

    asked = {
        "clip": "clip_1",
        "times": [0.5, 2.5],
        "method": "dqs",
        "normals": True,
        "tangents": True,
        "loop": True,
    }
    expected = gq.animate(model, **asked, device=gpu)
    for frames in (
        client.post(f"{url}/animate", json=asked).json(),
        unpacked(client.post(f"{url}/animate", content=packed(**asked)).content),
    ):
        for name, values in vars(expected).items():
            assert np.array_equal(frames[name], values)
    picture = Image.open(
        io.BytesIO(client.post(f"{url}/render", json={"size": [64, 48], "time": 0.5}).content)
    )
    assert np.array_equal(
        picture, gq.Renderer(model, size=(64, 48), device=gpu).render(0, 0.5).color
    )

    ups = ["z", "+Z", [0, 0, 3], "y"]
    pngs = [client.post(f"{url}/render", json={"size": [64, 48], "up": up}).content for up in ups]
    assert pngs[0] == pngs[1] == pngs[2] != pngs[3]

    for route, wrong, status in (
        ("render", {"up": "w"}, 422),
        ("animate", {"clip": "Run"}, 422),
        ("animate", {"time": 1}, 422),
        ("animate", {"times": [0] * 10**5}, 413),
        ("render", {"size": [10**5, 1]}, 422),
    ):
        assert client.post(f"{url}/{route}", json=wrong).status_code == status
    assert client.delete(url).status_code == 204
    assert "upload it again" in client.post(f"{url}/animate").json()["detail"]


def test_what_can_be_uploaded(client, tmp_path):
    assert client.post("/v1/models", content=BVH).json()["joints"] == ["Hips", "Spine", "Head"]
    key = client.post("/v1/models", content=arm().json()).json()["id"]
    assert_close(
        client.post(f"/v1/models/{key}/animate", json={"times": 1}).json()["positions"], BENT_ARM
    )
    (tmp_path / "a.bin").write_bytes(arm().binary)
    for uri in f"{tmp_path}/a.bin", f"file://{tmp_path}/a.bin", f"{client.base_url}/healthz":
        refused = client.post("/v1/models", content=arm().json(uri))
        assert refused.status_code == 400
        assert "self-contained" in refused.text or "never uses the network" in refused.text


@pytest.mark.slow
def test_schemathesis_finds_no_server_error(server, tmp_path):
    gq.save(gq.demo_character(low_poly=True), tmp_path / "robot.glb")
    key = server.client.post("/v1/models", content=(tmp_path / "robot.glb").read_bytes()).json()[
        "id"
    ]
    (tmp_path / "schemathesis.toml").write_text(f'[parameters]\n"path.id" = "{key}"\n')
    options = "--checks not_a_server_error --phases fuzzing --max-examples 10 --seed 1"
    options += " --exclude-method DELETE"
    command = sys.executable, "-c", "from schemathesis.cli import schemathesis; schemathesis()"
    report = run(
        *command,
        "run",
        f"{server.url}/openapi.json",
        *options.split(),
        cwd=tmp_path,
        NO_PROXY="127.0.0.1",
    )
    assert "passed" in report.stdout
    assert 'status="5' not in server.client.get("/metrics").text
