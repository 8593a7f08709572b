"""`python -m benchmarks.service`: 32 clients for 30 seconds, against our own server on loopback."""

import http.client
import json
import sys
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any

import numpy as np
import psutil

import gpuquat as gq
from benchmarks.server import Server, packed, serving, unpacked
from benchmarks.timing import Contender, race

CLIENTS, SECONDS, MOST_REQUESTS = 32, 30, 20_000


def connect(server: Server) -> http.client.HTTPConnection:
    return http.client.HTTPConnection("127.0.0.1", server.client.base_url.port, timeout=60)


def post(connection: http.client.HTTPConnection, path: str, body: bytes) -> bytes:
    connection.request("POST", path, body)
    response = connection.getresponse()
    content = response.read()
    if response.status != 200:
        raise OSError(f"{response.status}: {content!r}")
    return content


def client(
    server: Server, end: float, requests: list[tuple[str, bytes, Any]]
) -> list[tuple[float, bool]]:
    """Each client has inputs of its own, so an answer meant for another would show as wrong."""
    connection = connect(server)
    outcomes: list[tuple[float, bool]] = []
    while time.monotonic() < end and len(outcomes) < MOST_REQUESTS:
        path, body, expected = requests[len(outcomes) % len(requests)]
        start = time.perf_counter()
        content = post(connection, path, body)
        seconds = time.perf_counter() - start
        answer = unpacked(content) if content.startswith(b"PK") else json.loads(content)
        outcomes.append(
            (seconds, np.array_equal(answer["result" if "ops" in path else "positions"], expected))
        )
    return outcomes


def load(server: Server, device: gq.Device, model_file: bytes) -> bool:
    model, key = (
        gq.load(model_file),
        server.client.post("/v1/models", content=model_file).json()["id"],
    )

    def requests(seed: int) -> list[tuple[str, bytes, Any]]:
        a, b = gq.random((2, 4096), seed=seed)
        small = {"a": a[0].tolist(), "b": b[0].tolist(), "t": 0.3}
        times = seed / CLIENTS + np.arange(4) / 100
        return [
            ("/v1/ops/slerp", json.dumps(small).encode(), gq.slerp(a[0], b[0], 0.3, device=device)),
            ("/v1/ops/multiply", packed(a=a, b=b), gq.multiply(a, b, device=device)),
            (
                f"/v1/models/{key}/animate",
                packed(times=times),
                gq.animate(model, 0, times, device=device).positions,
            ),
        ]

    work = [*map(requests, range(CLIENTS))]
    processes, health, memory = [psutil.Process(server.process.pid), server.worker], [], []
    end = time.monotonic() + SECONDS
    with ThreadPoolExecutor(CLIENTS) as pool:
        running = [pool.submit(client, server, end, own) for own in work]
        while time.monotonic() < end:
            health.append(server.client.get("/healthz").raise_for_status().elapsed.total_seconds())
            memory.append(sum(process.memory_info().rss for process in processes) / 2**20)
            time.sleep(0.1)
    seconds, right = np.transpose([outcome for future in running for outcome in future.result()])
    median, worst = np.percentile(seconds, [50, 99]) * 1e3
    print(
        f"{len(right):,} answers to {CLIENTS} clients in {SECONDS} s: "
        f"{int((right == 0).sum())} wrong, none lost"
    )
    print(f"latency: median {median:.1f} ms, 99th percentile {worst:.1f} ms")
    print(f"/healthz: {len(health)} answers, the slowest in {max(health) * 1e3:.0f} ms")
    print(
        f"server and worker: {memory[len(memory) // 6]:.0f} MiB after 5 s, "
        f"{memory[-1]:.0f} MiB at the end"
    )
    return bool(right.all())


def large(server: Server, device: gq.Device) -> None:
    a, b = gq.random((2, 2**20), seed=0)
    t = np.random.default_rng(0).random(2**20, "f4")
    body, connection = packed(a=a, b=b, t=t), connect(server)
    times = race(
        {
            "http": Contender(
                lambda: post(connection, "/v1/ops/slerp", body), lambda c: unpacked(c)["result"]
            ),
            "call": Contender(lambda: gq.slerp(a, b, t, device=device)),
        }
    )
    ratio = times["http"].median / times["call"].median
    print(
        f"2^20 slerps as .npz: {times['http']}; in process {times['call']}; "
        f"{ratio:.1f}x (at most 5x)"
    )


def main() -> None:
    device = gq.Device()
    print(f"{device.name}, OpenGL {device.version}")
    with (
        serving(GPUQUAT_DEVICE=str(device.index)) as server,
        tempfile.TemporaryDirectory() as folder,
    ):
        gq.save(gq.demo_character(low_poly=True), path := Path(folder, "robot.glb"))
        all_right = load(server, device, path.read_bytes())
        large(server, device)
    sys.exit(not all_right)


if __name__ == "__main__":
    main()
