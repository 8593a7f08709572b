import numpy as np
import pytest

import gpuquat as gq
from gpuquat import Camera, Renderer, Style
from gpuquat.gl import context_of, raw
from gpuquat.render.canvas import UNITS
from gpuquat.render.materials import batches
from gpuquat.render.solids import split_off_solids
from gpuquat.rig import rig_of
from tests.support import IDENTITY, assert_close, ry
from tests.support.gltf import BVH, SQUARE, Gltf, png

ROBOT = gq.demo_character(low_poly=True)
FRONT = Camera(distance=2, fov=90)
PLAIN = Style(ground=False, shadows=False, background=(0, 0, 1))
UNLIT = {"extensions": {"KHR_materials_unlit": {}}}
CORNERS = {"TEXCOORD_0": [[0, 1], [1, 1], [1, 0], [0, 0]]}


def square(gpu, gltf=None, node=(), **primitive):
    """A square that fills the middle half of the picture."""
    gltf = Gltf() if gltf is None else gltf
    gltf.node(mesh=gltf.mesh(SQUARE, **{"mode": 6} | primitive), **dict(node))
    renderer = Renderer(gltf.load(), size=(32, 32), device=gpu)
    return renderer.render(camera=FRONT, style=PLAIN, depth=True, normals=True, mask=True)


@pytest.mark.parametrize("method", ["lbs", "dqs"])
@pytest.mark.parametrize(("clip", "time"), [("Twist", 1.6), ("Wave", 1.78)])
def test_the_vertex_shader_draws_what_animate_computes(device, method, clip, time):
    def drawn(model, *play):
        renderer = Renderer(model, size=(200, 200), device=device)
        camera = Camera((0, 1, 0), distance=4).orbit(20, 10)
        return renderer.render(
            *play, camera=camera, style=Style(method=method), depth=True, normals=True
        )

    def frozen(method):
        frames, gltf = (
            gq.animate(ROBOT, clip, time, method=method, normals=True, device=device),
            Gltf(),
        )
        gltf.node(
            mesh=gltf.mesh(
                frames.positions[0], NORMAL=frames.normals[0], indices=ROBOT.faces.ravel()
            )
        )
        return drawn(gltf.load())

    live, same, other = (
        drawn(ROBOT, clip, time),
        frozen(method),
        frozen("dqs" if method == "lbs" else "lbs"),
    )
    assert np.count_nonzero(live.depth) > 5000
    assert_close(live.depth, same.depth, 1e-4)
    assert_close(live.normals, same.normals, 1e-3)
    assert abs(live.depth - other.depth).max() > 0.01


def test_depth_normals_and_mask(gpu):
    picture = square(gpu)
    assert (picture.color.shape, picture.color.dtype) == ((32, 32, 3), np.uint8)
    assert picture.mask[8:24, 8:24].sum() == picture.mask.sum() == 256
    assert_close(picture.depth, 2 * picture.mask)
    assert_close(picture.normals, picture.mask[..., None] * [0, 0, 1])
    assert picture.color[0, 0].tolist() == [0, 0, 255]


def test_textures_are_srgb_and_upright(gpu):
    gltf, texels = Gltf(), [[(200, 10, 10), (10, 128, 10)], [(10, 10, 60), (255, 255, 255)]]
    material = gltf.textured(png(texels), **UNLIT)
    gltf["textures"][0]["sampler"] = gltf.add("samplers", magFilter=9728)
    assert_close(square(gpu, gltf, material=material, **CORNERS).color[12:21:8, 12:21:8], texels, 1)


def test_factors_and_vertex_colours_multiply_in_linear_light(gpu):
    gltf = Gltf()
    material = gltf.add(
        "materials", pbrMetallicRoughness={"baseColorFactor": [0.5, 1, 0.5, 1]}, **UNLIT
    )
    picture = square(gpu, gltf, material=material, COLOR_0=[[1, 0, 0.5]] * 4)
    assert_close(picture.color[16, 16], (188, 0, 137), 1)


@pytest.mark.parametrize(
    ("mode", "left"), [("OPAQUE", (255, 0, 0)), ("MASK", (0, 0, 255)), ("BLEND", (64, 0, 191))]
)
def test_alpha(gpu, mode, left):
    gltf = Gltf()
    material = gltf.textured(
        png([[(255, 0, 0, 64)] * 4 + [(255, 0, 0, 255)] * 4]), alphaMode=mode, **UNLIT
    )
    assert_close(
        square(gpu, gltf, material=material, **CORNERS).color[16, 12:21:8], [left, (255, 0, 0)], 1
    )


@pytest.mark.parametrize(
    ("node", "double_sided", "seen"),
    [
        ({"rotation": ry(180)}, False, False),
        ({"rotation": ry(180)}, True, True),
        ({"scale": [-1, 1, 1]}, False, True),
    ],
)
def test_which_side_shows(gpu, node, double_sided, seen):
    gltf = Gltf()
    material = gltf.add("materials", doubleSided=double_sided)
    picture = square(gpu, gltf, node, material=material, NORMAL=[[0, 0, 1]] * 4)
    assert_close(picture.normals[16, 16], (0, 0, seen))


@pytest.mark.parametrize("mode", [0, 1, 2, 3])
def test_points_and_lines_are_drawn(gpu, mode):
    assert 0 < square(gpu, mode=mode).mask.sum() < 100


@pytest.mark.parametrize("size", [1e-4, 1e5])
def test_size_does_not_change_the_picture(gpu, size):
    def picture(scale):
        gltf = Gltf()
        gltf.node(mesh=gltf.mesh(SQUARE, mode=6), scale=[scale] * 3)
        return Renderer(gltf.load(), size=(64, 64), device=gpu).render().color.astype(int)

    assert abs(picture(size) - picture(1)).mean() < 1.5


def test_a_picture_is_never_an_earlier_one(gpu):
    renderer = Renderer(ROBOT, size=(32, 32), device=gpu)
    for level in range(0, 250, 5):
        style = Style(background=(level / 255,) * 3, ground=False)
        assert renderer.render("Walk", style=style).color[0, 0, 0] == level


def test_each_option_shows(gpu):
    renderer = Renderer(ROBOT, size=(96, 96), device=gpu)
    plain = renderer.render("Walk").color.astype(int)
    for option in (
        {"skeleton": True},
        {"wireframe": True},
        {"weights": "Head"},
        {"ground": False},
        {"shadows": False},
    ):
        assert (
            abs(renderer.render("Walk", style=Style(**option)).color - plain).max(axis=2) > 15
        ).sum() > 40


def test_edges_are_smoothed(gpu):
    def coverages(samples):
        renderer = Renderer(ROBOT, size=(64, 64), samples=samples, device=gpu)
        return np.unique(renderer.render(alpha=True).alpha)

    assert_close(coverages(1), [0, 1])
    assert_close(coverages(4), [0, 0.25, 0.5, 0.75, 1], 1 / 255)


def test_a_crowd_is_one_draw_a_primitive(gpu, monkeypatch):
    renderer, draws = Renderer(ROBOT, size=(160, 40), device=gpu), []
    places = gq.reference.compose(np.outer([-4, -2, 0, 2, 4], (1, 0, 0)), IDENTITY)
    frames = renderer.animator.blend(
        [gq.Layer("Idle", np.arange(5))], transforms=places, vertices=False
    )
    columns = renderer.render(frames, mask=True).mask.any(axis=0)
    assert (np.diff(columns.astype(int)) == 1).sum() == 5
    monkeypatch.setattr(gq.GpuArray, "numpy", lambda self: pytest.fail("read back"))
    monkeypatch.setattr(gpu._context.gl, "DrawElementsInstanced", lambda *a: draws.append(a[-1]))
    renderer.render(frames, camera=FRONT, style=PLAIN)
    assert draws == [5]


def test_a_capture_shows_its_bones_and_nothing_shows_nothing(gpu):
    assert (
        Renderer(gq.load(BVH.encode()), size=(96, 96), device=gpu).render(0, mask=True).mask.any()
    )
    assert not Renderer(Gltf().load(), size=(8, 8), device=gpu).render(mask=True).mask.any()


def test_bad_arguments(gpu):
    with pytest.raises(ValueError, match="size must be"):
        Renderer(ROBOT, size=(0, 10**6), device=gpu)
    with pytest.raises(ValueError, match="no clip 'Fly'"):
        Renderer(ROBOT, size=(8, 8), device=gpu).render("Fly")


def test_no_sampler_is_left_without_a_texture(gpu, monkeypatch):
    calls, bound = context_of(gpu).gl, []
    draw = calls.DrawElementsInstanced

    def noted(*arguments):
        for unit in renderer._painter.canvas._units.values():
            calls.ActiveTexture(raw.TEXTURE0 + unit)
            bound.append(calls.integer(raw.TEXTURE_BINDING[raw.TEXTURE_2D]))
        draw(*arguments)

    monkeypatch.setattr(calls, "DrawElementsInstanced", noted)
    renderer = Renderer(ROBOT, size=(8, 8), device=gpu)
    renderer.render(depth=True)
    assert len(bound) == 3 * len(UNITS)
    assert all(bound)


def test_reprs_are_short(gpu):
    picture = Renderer(ROBOT, size=(8, 4), device=gpu).render(mask=True)
    assert repr(picture) == "Picture(color=(4, 8, 3), mask=(4, 8))"
    same = gq.isclose(gpu.array([IDENTITY]), IDENTITY)
    assert repr(same) == f"GpuArray(shape=(1,), dtype=bool, device={gpu.name!r})"
    same.release()
    assert repr(same) == "GpuArray(shape=(1,), dtype=bool, released)"


@pytest.mark.parametrize(
    ("faces", "closed"),
    [(np.s_[:], True), (np.s_[1:], False), (np.s_[:, ::-1], False)],
    ids=["closed", "open", "wound inwards"],
)
@pytest.mark.parametrize("distance", [0.1, 8])
def test_skipping_a_solids_back_faces_changes_no_picture(gpu, faces, closed, distance):
    corners = np.array([(1, 1, 1), (1, -1, -1), (-1, 1, -1), (-1, -1, 1)])
    faces = np.array([(0, 1, 2), (0, 3, 1), (0, 2, 3), (1, 3, 2)])[faces]
    gltf = Gltf()
    gltf.node(
        mesh=gltf.mesh(corners[faces.ravel()], material=gltf.add("materials", doubleSided=True))
    )
    model = gltf.load()
    assert [b.closed for b in split_off_solids(batches(model), rig_of(model).surface)] == [closed]
    renderer, camera = (
        Renderer(model, size=(32, 32), device=gpu),
        Camera(distance=distance).orbit(110, 20),
    )
    # Frames may mirror, so nothing of theirs is culled.
    subjects = None, renderer.animator.evaluate(None)
    culled, whole = (renderer.render(s, camera=camera, style=PLAIN, depth=True) for s in subjects)
    assert np.count_nonzero(whole.depth) > 100
    assert_close(culled.depth, whole.depth, 1e-5)
