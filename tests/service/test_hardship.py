import concurrent.futures
import contextlib
import io
import os
import signal
import socket

import httpx
import numpy as np
import pytest

from benchmarks.server import packed, serving, unpacked
from gpuquat.service import server as listening
from gpuquat.service.settings import Settings
from tests.support import assert_close, until
from tests.support.gltf import BENT_ARM, BVH, arm

pytestmark = pytest.mark.slow

NORM = "/v1/ops/norm"
ASK = {"q": [0, 3, 0, 4]}


@contextlib.contextmanager
def stalled(server, url=NORM, requests=1):
    """Freeze the worker with requests in hand, as a hung driver would."""
    server.worker.suspend()
    with concurrent.futures.ThreadPoolExecutor(requests) as pool:
        answers = [pool.submit(server.client.post, url, json=ASK) for _ in range(requests)]
        until(lambda: f"gpuquat_queue_length {requests}.0" in server.client.get("/metrics").text)
        yield answers


def test_a_killed_worker_costs_one_request_and_no_model(server, client):
    url = f"/v1/models/{client.post('/v1/models', content=arm().glb()).json()['id']}/animate"
    with stalled(server, requests=2) as answers:
        assert client.get("/healthz").status_code == 200
        server.worker.kill()
    assert sorted(answer.result().status_code for answer in answers) == [200, 503]
    assert_close(client.post(url, json={"times": 1}).json()["positions"], BENT_ARM)
    assert "gpuquat_worker_restarts_total 1.0" in client.get("/metrics").text


def test_large_bodies_that_wait_together_stay_apart(server, client):
    batches = np.random.default_rng(0).random((3, 100_000, 4), "f4")
    server.worker.suspend()
    with concurrent.futures.ThreadPoolExecutor(3) as pool:
        answers = [
            pool.submit(client.post, "/v1/ops/to_wxyz", content=packed(q=q)) for q in batches
        ]
        until(lambda: "gpuquat_queue_length 3.0" in client.get("/metrics").text)
        server.worker.resume()
    for q, answer in zip(batches, answers, strict=True):
        assert np.array_equal(unpacked(answer.result().content)["result"], np.roll(q, 1, axis=1))


def test_a_worker_that_overruns_is_replaced():
    with serving("--time-limit", "3") as server:
        hung = server.worker
        with stalled(server) as (answer,):
            assert answer.result().status_code == 503
            assert "took more than 3 s" in answer.result().text
        assert server.client.post(NORM, json=ASK).json() == {"result": 5}
        assert not hung.is_running()


def test_sigterm_finishes_the_requests_in_hand():
    with serving() as server:
        worker = server.worker
        with stalled(server, requests=3) as answers:
            server.process.send_signal(signal.SIGTERM)

            def has_stopped_listening():
                with socket.socket() as probe:
                    return probe.connect_ex(("127.0.0.1", server.client.base_url.port))

            until(has_stopped_listening)
            worker.resume()
        assert [answer.result().json() for answer in answers] == [{"result": 5}] * 3
        assert server.process.wait(60) == 0
        assert not worker.is_running()


def test_limits_and_the_token():
    limits = "--max-body 1 --max-unpacked 2 --max-queue 2 --max-models 2"
    with serving(*limits.split(), GPUQUAT_TOKEN="sesame") as server:
        client = server.client
        assert client.get("/healthz").status_code == 200
        for headers in {}, {"Authorization": "Bearer wrong"}, {"Authorization": "sesame"}:
            assert client.post(NORM, json=ASK, headers=headers).status_code == 401
        assert client.get("/metrics").status_code == 401
        client.headers["Authorization"] = "Bearer sesame"

        np.savez_compressed(bomb := io.BytesIO(), q=np.zeros((10**6, 4)))
        for body in bytes(2**20 + 1), iter([bytes(2**19)] * 3), bomb.getvalue():
            assert client.post(NORM, content=body).status_code == 413
        with socket.create_connection(("127.0.0.1", client.base_url.port), 60) as early:
            early.sendall(
                f"POST {NORM} HTTP/1.1\r\nHost: a\r\nAuthorization: Bearer sesame\r\n".encode()
            )
            early.sendall(b"Content-Length: 9999999999\r\n\r\n")
            assert early.recv(12) == b"HTTP/1.1 413"

        with stalled(server, requests=2):
            refused = client.post(NORM, json=ASK)
            server.worker.resume()
        assert (refused.status_code, refused.headers["Retry-After"]) == (429, "1")

        keys = []
        for n in range(3):
            keys.append(client.post("/v1/models", content=BVH + "\n" * n).json()["id"])
            client.get(f"/v1/models/{keys[0]}")
        assert [client.post(f"/v1/models/{key}/animate").status_code for key in keys] == [
            200,
            404,
            200,
        ]


@pytest.mark.parametrize("host", ["0.0.0.0", "::", "", "example.invalid"])
def test_other_addresses_need_a_token(monkeypatch, host):
    monkeypatch.delitem(os.environ, "GPUQUAT_TOKEN", raising=False)
    monkeypatch.setattr(socket, "create_server", lambda *_, **__: pytest.fail("it listened"))
    with pytest.raises(ValueError, match="GPUQUAT_TOKEN"):
        listening.run(host, 0, Settings())


def test_it_listens_on_loopback(server):
    assert httpx.URL(server.url).host == "127.0.0.1"
