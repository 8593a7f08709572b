"""Pictures and videos, beside the last release and pyrender.

pyrender pins an old PyOpenGL, so no extra has it. To measure it, `pip install --no-deps pyrender`
and `pip install PyOpenGL freetype-py "pyglet<2" imageio networkx six`.
"""

import contextlib
import dataclasses
import importlib
import importlib.util
import io
import os
import subprocess
import sys
import warnings
from collections.abc import Callable, Iterator
from typing import Any
from unittest import mock

import numpy as np
from PIL import Image

import gpuquat as gq
from benchmarks import release
from benchmarks.inputs import OUTPUT, captures, characters, main_character
from benchmarks.timing import Contender, Row, race
from gpuquat.rig import rig_of, with_rig

_SIZE, _TIME, _ROUNDS = (512, 512), 0.2, 7
# Deleting pyrender's renderer terminates the EGL display, and every context on it.
_KEPT: list[object] = []
_MAPS = "", "metallic_roughness_", "normal_", "occlusion_", "emissive_"


def rows(device: gq.Device) -> Iterator[Row]:
    yield from pictures(device)
    yield from map(video, captures())


def pictures(device: gq.Device) -> Iterator[Row]:
    old = release.release()
    with old.Device(device.index) as old_device, contextlib.ExitStack() as stack:
        stack.enter_context(warnings.catch_warnings(action="ignore"))
        for name, path in characters().items():
            model, is_main = gq.load(path), name == main_character()[0]
            draws = {"ours": _picture(gq, model, device)}
            draws["release"] = _picture(old, old.load(path), old_device)
            if is_main:
                draws["maps"] = _picture(gq, with_every_map(model), device)
            if is_main and importlib.util.find_spec("pyrender"):
                draws["pyrender"] = _pyrender(model, stack)
            times = race({n: Contender(draw, None) for n, draw in draws.items()}, rounds=_ROUNDS)
            work = f"a 512² picture of {name}"
            yield Row(work, times["ours"], release.NAME, times["release"], 1.6)
            if "maps" in times:
                peer = f"{release.NAME}, with no maps"
                yield Row(f"{work}, with five 1024² maps", times["maps"], peer, times["release"], 1)
            if "pyrender" in times:
                yield Row(work, times["ours"], "pyrender, given the vertices", times["pyrender"])


def video(motion: str, rounds: int = 3) -> Row:
    """The README's command, from the start of its process to the end."""
    (name, character), capture = main_character(), captures()[motion]
    arguments = "render", character, "--motion", capture, "-o", OUTPUT / "video.mp4"
    environment = os.environ | {"PYTHONPATH": os.pathsep.join([".", str(release.folder())])}

    def command(package: str) -> Contender:
        line = [sys.executable, "-m", package, *map(str, arguments)]
        return Contender(
            lambda: subprocess.run(line, env=environment, check=True, capture_output=True), None
        )

    times = race({"ours": command("gpuquat"), "release": command(release.PACKAGE)}, rounds=rounds)
    work = f"`gpuquat render`, {name} with {motion}, to MP4"
    return Row(work, times["ours"], release.NAME, times["release"], 2)


def with_every_map(model: gq.Model) -> gq.Model:
    """Its surfaces get five maps of noise, which are projected from the front if need be."""
    random, maps = np.random.default_rng(0), {}
    for name in _MAPS:
        noise = random.integers(100, 256, (1024, 1024, 3), np.uint8)
        Image.fromarray(noise).save(png := io.BytesIO(), "PNG", compress_level=0)
        maps[f"{name}texture"] = gq.Texture(png.getvalue(), "image/png")

    def mapped(primitive: Any) -> Any:
        flat = primitive.positions[:, :2] / np.ptp(model.positions, axis=0).max()
        return dataclasses.replace(
            primitive,
            material=dataclasses.replace(primitive.material, emissive=(0.1, 0.1, 0.1), **maps),
            texcoords=flat if primitive.texcoords is None else primitive.texcoords,
        )

    rig = rig_of(model)
    meshes = (dataclasses.replace(m, primitives=(*map(mapped, m.primitives),)) for m in rig.meshes)
    return with_rig(model, dataclasses.replace(rig, meshes=tuple(meshes)))


def _picture(package: Any, model: object, device: object) -> Callable[[], object]:
    renderer = package.Renderer(model, size=_SIZE, device=device)
    # Both have one camera, since a picture's cost depends on how much of it the model fills.
    camera = package.Camera.framing(renderer.outline(0))
    return lambda: renderer.render(0, _TIME, camera=camera)


def _pyrender(model: gq.Model, stack: contextlib.ExitStack) -> Callable[[], object]:
    """It cannot skin, so its users give it a new mesh for each frame. Skinning that is not timed.

    Like ours, its picture has four samples a pixel, a floor, and one light that casts shadows.
    """
    os.environ.setdefault("PYOPENGL_PLATFORM", "egl")
    stack.enter_context(mock.patch.object(np, "infty", np.inf, create=True))  # As in NumPy 1.
    pyrender = importlib.import_module("pyrender")
    outline = gq.Renderer(model).outline(0)
    camera, posed = gq.Camera.framing(outline), gq.animate(model, 0, _TIME, normals=True)
    scene = pyrender.Scene(ambient_light=(0.3, 0.3, 0.3))
    lens = pyrender.PerspectiveCamera(np.radians(camera.fov))
    scene.add(lens, pose=np.linalg.inv(camera.view_matrix()))
    sun = gq.Quaternion.look_at((-0.35, 0.8, 0.49)).to_matrix(size=4)
    scene.add(pyrender.DirectionalLight(intensity=2), pose=sun)

    def mesh(positions: Any, normals: Any, faces: Any) -> object:
        return pyrender.Mesh([pyrender.Primitive(positions, normals, indices=faces)])

    square = camera.distance * np.array([(-1, 0, -1), (-1, 0, 1), (1, 0, 1), (1, 0, -1)])
    scene.add(mesh(square, [(0, 1, 0)] * 4, [(0, 1, 2), (0, 2, 3)]))
    renderer = pyrender.OffscreenRenderer(*_SIZE)
    _KEPT.append(renderer)

    def draw() -> object:
        node = scene.add(mesh(posed.positions[0], posed.normals[0], model.faces))
        color, _ = renderer.render(scene, pyrender.RenderFlags.SHADOWS_DIRECTIONAL)
        scene.remove_node(node)
        return color

    return draw
