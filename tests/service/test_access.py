"""Who may call, and how a body may be encoded."""

import gzip
import hashlib
import json
import re

import numpy as np
import pytest

from benchmarks.server import packed, serving, unpacked
from gpuquat.service.origins import normalize_origins
from tests.support.gltf import BVH, arm, png

pytestmark = pytest.mark.slow

NORM = "/v1/ops/norm"
ASK = {"q": [0, 3, 0, 4]}
BODY = json.dumps(ASK).encode()
FRIEND = "https://notebook.example:8888"


@pytest.fixture(scope="module")
def guarded():
    options = f"--allow-origin {FRIEND}/ --max-unpacked 1 --max-result 1"
    with serving(*options.split(), GPUQUAT_TOKEN="sesame") as running:
        running.client.headers["Authorization"] = "Bearer sesame"
        yield running.client


@pytest.mark.parametrize(
    ("origin", "host", "status"),
    [
        ("http://127.0.0.1:PORT", None, 200),
        ("http://localhost:PORT", None, 200),
        ("http://[::1]:PORT", None, 200),
        ("http://localhost:9", "localhost:9", 200),  # Through a tunnel.
        (None, "proxy.example", 200),
        ("http://localhost:9", None, 403),
        ("http://localhost", None, 403),
        ("https://localhost:PORT", "127.0.0.1:PORT", 403),
        ("https://other.example", None, 403),
        ("http://other.example:PORT", "other.example:PORT", 403),  # A name pointed at us.
        ("http://localhost.other.example:PORT", None, 403),
        ("http://other.example@localhost:PORT", None, 403),
        ("http://[", None, 403),
        ("null", None, 403),
        ("", None, 403),
    ],
)
def test_only_its_own_pages_may_call(client, origin, host, status):
    given = {"Origin": origin, "Host": host}
    port = str(client.base_url.port)
    headers = {name: v.replace("PORT", port) for name, v in given.items() if v is not None}
    answer = client.post(NORM, json=ASK, headers=headers)
    assert answer.status_code == status
    assert ("--allow-origin" in answer.text) == (status == 403)
    assert "Access-Control-Allow-Origin" not in answer.headers


def test_a_foreign_page_changes_and_learns_nothing(client):
    foreign = {"Origin": "https://other.example"}
    before = client.get("/v1/models").json()
    assert client.post("/v1/models", content=BVH + "\t", headers=foreign).status_code == 403
    assert client.get("/v1/models").json() == before
    for method in "GET", "DELETE", "OPTIONS":
        assert client.request(method, "/v1/models", headers=foreign).status_code == 403


def test_a_named_site_gets_leave_and_still_needs_the_token(guarded):
    friend, no_token = {"Origin": FRIEND}, {"Authorization": ""}
    asking = {
        "Access-Control-Request-Method": "POST",
        "Access-Control-Request-Headers": "authorization, content-type, content-encoding",
    }
    answers = [
        guarded.options(NORM, headers=friend | asking | no_token),
        guarded.post(NORM, json=ASK, headers=friend | no_token),
        guarded.post(NORM, json=ASK, headers=friend),
    ]
    assert [answer.status_code for answer in answers] == [200, 401, 200]
    assert {answer.headers["Access-Control-Allow-Origin"] for answer in answers} == {FRIEND}
    assert guarded.get("/healthz", headers={"Origin": FRIEND[:-1]}).status_code == 403
    own = {"Origin": "http://card.example:8000", "Host": "card.example:8000"}
    assert guarded.post(NORM, json=ASK, headers=own).status_code == 200


def test_sites_are_named_as_browsers_name_them():
    named = ["HTTPS://Example.org:443/", "http://[::1]:80", "null", "*"]
    assert normalize_origins(named) == ("https://example.org", "http://[::1]", "null", "*")
    for wrong in "example.org", "localhost:3000", "https://a.org/page", "https://*.a.org":
        with pytest.raises(ValueError, match="such as https://"):
            normalize_origins([wrong])


def test_the_two_pages_need_no_token_and_no_network(guarded):
    no_token = {"Authorization": ""}
    assert "Drop a character" in guarded.get("/", headers=no_token).text
    addresses = re.findall(r'(?:src|href)="([^"]+)"', guarded.get("/docs", headers=no_token).text)
    assert len(addresses) == 3
    for address in addresses:
        assert address.startswith("/docs/")
        assert len(guarded.get(address, headers=no_token).raise_for_status().content) > 1000
    assert guarded.get("/v1/models", headers=no_token).status_code == 401


@pytest.mark.parametrize("headers", [{}, {"Content-Encoding": "gzip"}])
def test_gzip_bodies(client, headers):
    def send(url, body):
        return client.post(url, content=gzip.compress(body), headers=headers).raise_for_status()

    assert send(NORM, BODY).json() == {"result": 5}
    assert unpacked(send(NORM, packed(**ASK)).content)["result"] == 5
    key = send("/v1/models", arm().glb()).json()["id"]
    assert key == hashlib.sha256(arm().glb()).hexdigest()
    assert len(send(f"/v1/models/{key}/animate", b'{"times": [0, 1]}').json()["positions"]) == 2


def test_gzip_keeps_to_the_limits(client, guarded):
    at_the_limit = BODY.ljust(2**20)
    assert guarded.post(NORM, content=gzip.compress(at_the_limit)).status_code == 200
    one_more = gzip.compress(at_the_limit) + gzip.compress(b" ")
    for url, body in (NORM, {"content": one_more}), ("/v1/models", {"files": {"file": one_more}}):
        refused = guarded.post(url, **body)
        assert (refused.status_code, "1,048,576" in refused.text) == (413, True)
    assert client.post(NORM, content=gzip.compress(BODY.ljust(2**24 + 1), 1)).status_code == 413

    whole = gzip.compress(BODY)
    for damaged in whole[:-9], whole[:-8] + bytes(8), whole[:10] + b"\xff" * 20:
        refused = client.post(NORM, content=damaged)
        assert (refused.status_code, "gzip data is damaged" in refused.text) == (400, True)
    refused = client.post(NORM, content=b"\x0b\x02", headers={"Content-Encoding": "br"})
    assert (refused.status_code, "plain or gzip" in refused.text) == (415, True)


def test_a_download_keeps_to_the_limit(guarded):
    gltf = arm()
    noise = png(np.random.default_rng(0).integers(0, 256, (470, 470, 4)))  # Past 1 MiB as base64.
    gltf.node(mesh=gltf.mesh(TEXCOORD_0=np.zeros((3, 2)), material=gltf.textured(noise)))
    key = guarded.post("/v1/models", content=gltf.glb()).raise_for_status().json()["id"]
    assert guarded.get(f"/v1/models/{key}/download?format=glb").status_code == 200
    refused = guarded.get(f"/v1/models/{key}/download?format=gltf")
    assert (refused.status_code, "1,048,576" in refused.text) == (413, True)


def test_form_uploads(client):
    file = arm().glb() + b"\r\n--"
    expected = client.post("/v1/models", content=file).raise_for_status().json()
    for form in (
        {"files": {"file": ("a.glb", file)}},
        {"files": {"model": ("Füchslein; 1.glb.gz", gzip.compress(file))}, "data": {"go": "1"}},
        {"content": file, "headers": {"Content-Type": "multipart/form-data"}},
    ):
        assert client.post("/v1/models", **form).json() == expected
    assert client.post(NORM, files={"file": BODY}).json() == {"result": 5}
    both = client.post(
        "/v1/models", files={"file": BVH, "motion": BVH.replace("Time: 0.5", "Time: 2")}
    )
    assert both.json()["clips"][0]["duration"] == 4


@pytest.mark.parametrize(
    ("form", "status", "words"),
    [
        ({"file": (None, "Fox.glb")}, 422, "with the @"),
        ({"a": BVH, "b": BVH}, 422, "one 'file'"),
        ({"file": ("a.glb", b"")}, 400, "empty"),
        ({"file": BVH, "motion": b"text"}, 400, "the motion: this is not"),
        ({str(n): (None, "") for n in range(33)}, 413, "32 parts"),
        (b'--x\r\nContent-Disposition: form-data; name="file"; filename="a"\r\n\r\n{', 400, "cut"),
        (b"--y\r\n", 400, "form is"),
    ],
)
def test_a_bad_form_gets_a_reason(client, form, status, words):
    by_hand = {"content": form, "headers": {"Content-Type": "multipart/form-data; boundary=x"}}
    answer = client.post("/v1/models", **by_hand if isinstance(form, bytes) else {"files": form})
    assert (answer.status_code, words in answer.json()["detail"]) == (status, True), answer.text
