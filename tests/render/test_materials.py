import dataclasses
import itertools

import numpy as np
import pytest

import gpuquat as gq
from gpuquat import Camera, Material, Renderer, Style, Texture
from gpuquat.render.materials import batches
from gpuquat.rig.material import Toon
from tests.support import assert_close, ry
from tests.support.gltf import SQUARE, png

FRONT = Camera(distance=3, fov=60)
PLAIN = Style(ground=False, shadows=False, background=(0, 0, 0))
UV = np.array([[0, 1], [1, 1], [1, 0], [0, 0]])
FACES = np.array([(0, 1, 2), (0, 2, 3)])
GREY = Material(color=(0.4, 0.4, 0.4, 1))


def squares(materials, corners, **arrays):
    count = len(corners)
    return gq.Model.from_arrays(
        ["root"],
        [-1],
        gq.Pose(),
        positions=np.vstack(corners),
        faces=np.vstack([FACES + 4 * n for n in range(count)]),
        weights=np.ones((4 * count, 1)),
        materials=materials,
        material_indices=np.repeat(np.arange(count) % len(materials), 4),
        **{"texcoords": np.tile(UV, (count, 1))} | arrays,
    )


def drawn(gpu, model, camera=FRONT, pose=None, **options):
    renderer = Renderer(model, size=(32, 32), device=gpu)
    subject = pose and renderer.animator.pose(pose)
    return renderer.render(subject, camera=camera, style=PLAIN, **options)


def middle(gpu, material=GREY, normal=(0, 0, 1), pose=None, camera=FRONT, **changes):
    model = squares([dataclasses.replace(material, **changes)], [SQUARE], normals=[normal] * 4)
    return drawn(gpu, model, camera, pose).color[16, 16].astype(int)


def texel(*color):
    return Texture(png([[color]]), "image/png")


@pytest.mark.parametrize("slope", [(0.8, 0, 0.6), (0, 0.6, 0.8)])
@pytest.mark.parametrize(
    "pose",
    [None, gq.Pose(scales=[[-1, 1, 1]]), gq.Pose(rotations=[ry(40)]), gq.Pose(rotations=[ry(180)])],
)
def test_a_normal_map_shades_as_the_normal_that_it_holds(gpu, slope, pose):
    bump = texel(*np.round(127.5 + 127.5 * np.array(slope)))
    mapped = middle(gpu, pose=pose, normal_texture=bump, double_sided=True)
    assert_close(mapped, middle(gpu, normal=slope, pose=pose, double_sided=True), 1)
    opposite = middle(gpu, normal=slope * np.array([-1, -1, 1]), pose=pose, double_sided=True)
    assert abs(mapped - opposite).max() > 5


def test_maps_multiply_their_factors(gpu):
    finish = {"metallic": 1, "roughness": 0.8, "metallic_roughness_texture": texel(9, 153, 204)}
    assert_close(middle(gpu, **finish), middle(gpu, metallic=0.8, roughness=0.48), 1)
    black = {"color": (0, 0, 0, 1), "emissive": (1, 0.5, 0)}
    glowing = middle(gpu, emissive_texture=texel(188, 188, 188), **black)  # 188 is half, in sRGB.
    assert_close(glowing, middle(gpu, **black | {"emissive": (0.5, 0.25, 0)}), 1)
    assert_close(glowing[:2], (188, 137), 3)


def test_occlusion_darkens_all_but_the_sun(gpu):
    closed, from_sun = texel(0, 255, 255), (0, -0.8, 0.6)
    assert middle(gpu, normal=from_sun, occlusion_texture=closed).max() == 0
    assert 60 < middle(gpu, occlusion_texture=closed).max() < middle(gpu).max() - 20
    assert_close(middle(gpu, occlusion_texture=closed, occlusion_strength=0), middle(gpu), 0)


def test_highlights_roll_off_as_khronos_neutral_says(gpu):
    # By the specification's formula, (4, 1, 0) maps to (0.9834, 0.4757, 0.3064).
    black = {"color": (0, 0, 0, 1), "metallic": 1, "occlusion_texture": texel(0, 0, 0)}
    assert_close(middle(gpu, emissive=(4, 1, 0), **black), (253, 183, 150), 1)


def test_toon_has_two_tones_and_wins_over_unlit(gpu):
    toon = Material(color=(0.5, 0.5, 0.5, 1), unlit=True, toon=Toon(shade_color=(0.5, 0, 0)))
    for normal in (0, 0, 1), (0, 0.6, 0.8):
        assert_close(middle(gpu, toon, normal), (188, 188, 188), 1)
    assert_close(middle(gpu, toon, (0, -0.8, 0.6)), (188, 108, 108), 1)


PANES = np.array([(1, 0, 0, 0.5), (0, 1, 0, 0.6), (0, 0, 1, 0.3), (1, 1, 0, 0.7)])
GLASS = Material(alpha_mode="BLEND", unlit=True, double_sided=True)


def over(panes):
    """Back to front."""
    color = np.zeros(3)
    for *own, alpha in panes:
        color = alpha * np.array(own) + (1 - alpha) * color
    return 255 * color


@pytest.mark.parametrize("order", list(itertools.permutations(range(4)))[::5])
def test_translucent_faces_of_one_mesh_are_in_order_from_both_sides(gpu, order):
    corners = [SQUARE + np.array([0, 0, 0.01 * n]) for n in order]
    model = squares([GLASS], corners, colors=np.repeat(PANES[list(order)], 4, axis=0))
    assert_close(drawn(gpu, model, FRONT.orbit(20, 10)).color[12:20, 12:20], over(PANES), 2)
    assert_close(drawn(gpu, model, FRONT.orbit(180, 0)).color[12:20, 12:20], over(PANES[::-1]), 2)


def test_translucent_faces_that_cross_and_instances_are_in_order(gpu):
    crossing = [SQUARE + np.outer(SQUARE[:, 0], (0, 0, slope)) for slope in (0.3, -0.3)]
    model = squares([GLASS], crossing, colors=np.repeat(PANES[:2], 4, axis=0))
    assert_close(drawn(gpu, model).color[16, [11, 21]], [over(PANES[:2]), over(PANES[1::-1])], 2)
    pair = gq.Pose(translations=[[[0, 0, 0.4]], [[0, 0, -0.4]]])
    assert_close(drawn(gpu, model, pose=pair).color[16, 11], over(PANES[[0, 1, 0, 1]]), 2)


def test_peeling_follows_the_viewport(gpu):
    corners = [SQUARE + np.array([0, 0, z]) for z in (0.1, 0)]
    model = squares([GLASS], corners, colors=np.repeat(PANES[:2], 4, axis=0))
    with gq.Device() as device, device.current() as ctx:
        target, renderer = ctx.simple_framebuffer((96, 64)), Renderer(model, device=device)
        for x, y, side in (0, 0, 8), (50, 20, 40):
            renderer.draw(target, camera=FRONT, style=PLAIN, viewport=(x, y, side, side))
            pixels = np.frombuffer(target.read(), "u1").reshape(64, 96, 3)
            assert_close(pixels[y + side // 2, x + side // 2], over(PANES[1::-1]), 2)


def test_many_faint_cards_leave_no_hole_in_the_hair_behind_them(gpu):
    colors = [(1, 0, 0, 0.03)] * 8 + [(0, 1, 0, 1)]
    corners = [SQUARE - np.array([0, 0, 0.01 * n]) for n in range(9)]
    picture = drawn(gpu, squares([GLASS], corners, colors=np.repeat(colors, 4, axis=0)), alpha=True)
    assert_close(picture.color[16, 16], over(colors[::-1]), 4)
    assert picture.alpha[16, 16] == 1


def test_decals_in_one_plane_go_by_their_queue(gpu):
    def decal(color, queue):
        return dataclasses.replace(GLASS, color=tuple(color), toon=Toon(queue_offset=queue))

    model = squares([decal(PANES[0], 1), decal(PANES[1], -1)], [SQUARE] * 2)
    assert_close(drawn(gpu, model).color[16, 16], over(PANES[1::-1]), 2)


def test_only_faces_with_see_through_texels_are_blended():
    pixels = np.full((256, 256, 4), 255)
    pixels[200, 20, 3] = 254
    lashes = dataclasses.replace(GLASS, texture=Texture(png(pixels), "image/png"))
    uv = [UV * 0.3 + start for start in ((0.6, 0.1), (0, 0.6), (0.1, 0.1), (1, 0.6))]
    solid, blended = batches(squares([lashes], [SQUARE] * 4, texcoords=np.vstack(uv)))
    assert ({*solid.indices // 4}, solid.blends) == ({0, 2}, False)
    assert ({*blended.indices // 4}, blended.blends) == ({1, 3}, True)
