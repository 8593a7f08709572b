"""The player in Chromium: its vertices against the reference, its pictures against the renderer."""

import dataclasses
import io

import numpy as np
import pytest
from PIL import ExifTags, Image

import gpuquat as gq
from tests.support import assert_close, bodies, rx, until
from tests.support.browser import Player, Tab
from tests.support.gltf import BVH, SQUARE, Gltf, arm, everything, png, translation
from tests.support.pages import camera_of, header

pytestmark = pytest.mark.slow

ROBOT = gq.demo_character(low_poly=True)
BACKGROUND = np.round(255 * np.array(gq.Style().background))


@pytest.fixture
def play(tab, tmp_path):
    def opened(*arguments, **options):
        gq.show(*arguments, **options).save(tmp_path / "page.html")
        return tab.open(tmp_path / "page.html")

    yield opened
    assert set(tab.requests) == {(tmp_path / "page.html").as_uri()}


def assert_vertices(player, expected, normals=True):
    """Within 2e-6 of the size of the coordinates."""
    positions, directions, _ = player.vertices()
    assert positions.shape == expected.positions.shape
    assert_close(positions, expected.positions, 2e-6 * abs(expected.positions).max())
    if normals:
        assert_close(directions, expected.normals, 1e-4)


def assert_plays(player, model, clips, normals=True):
    for clip in clips:
        player.go(len(model.clips) if clip is None else clip)
        last = player.frames - 1
        for frame, method in (last // 3, "dqs"), (2 * last // 3, "lbs"), (last, "auto"):
            player.go(None, frame, method)
            time = 0 if clip is None else model.clips[clip].duration * frame / last
            expected = gq.reference.animate(model, clip, time, method=method, normals=True)
            assert_vertices(player, expected, normals)


def differing(a, b):
    """The share of pixels that differ visibly. Two rasterisers do not smooth edges alike."""
    return (abs(a.astype(int) - b).max(axis=-1) > 24).mean()


def assert_looks_as_rendered(player, model, gpu, clip, **style):
    picture, document = player.picture(), player.frame.content()
    height, width = picture.shape[:2]
    frame, described = int(player.frame.input_value("#scrub")), header(document)["clips"][clip]
    rendered = gq.Renderer(model, size=(width, height), device=gpu).render(
        clip if clip < len(model.clips) else None,
        frame * described["step"],
        camera=camera_of(document, clip, frame, width / height),
        style=gq.Style(ground_height=described["shot"]["floor"], **style),
    )
    # The last row lies under the edge of the bar of controls.
    assert differing(picture[:-1], rendered.color[:-1]) < differing(picture, BACKGROUND) / 20


def test_everything_that_a_file_can_hold(play, gpu):
    model = everything().load()
    assert_plays(player := play(model), model, [0, None, 1])
    assert_looks_as_rendered(player, model, gpu, 1, method="dqs")


def bumpy_twisting_ribbon():
    """It has every map, a morph, a weight for each vertex's method, and ends up mirrored."""
    rng = np.random.default_rng(0)
    x, y = np.mgrid[0:2:9j, -0.5:0.5:2j].reshape(2, -1)
    quads = 2 * np.arange(8)[:, None, None] + [[0, 2, 3], [0, 3, 1]]
    maps = ["texture", "metallic_roughness_texture", "occlusion_texture", "emissive_texture"]
    textures = {
        name: gq.Texture(png(rng.integers(0, 256, (3, 3, 3))), "image/png") for name in maps
    }
    bumps = gq.Texture(png([[[40, 128, 220], [128, 220, 220]]]), "image/png")
    material = gq.Material(
        metallic=1, emissive=(0.1, 0.1, 0.1), normal_texture=bumps, double_sided=True, **textures
    )
    model = gq.Model.from_arrays(
        ["root", "end"],
        [-1, 0],
        gq.Pose(),
        positions=np.c_[x, y + 1, 0 * x],
        faces=quads.reshape(-1, 3),
        normals=[[0, 0, 1]] * 18,
        texcoords=np.c_[x / 2, y + 0.5],
        weights=np.c_[1 - x / 2, x / 2],
        dqs_weights=y + 0.5,
        morph_targets=[np.c_[0 * x, x * x / 8, 0 * x]],
        materials=[material],
    )
    pose = gq.Pose(
        rotations=[[rx(0), rx(angle)] for angle in (0, 30, 60)],
        scales=[[[x, 1, 1], [1, 1, 1]] for x in (1, 1.5, -1)],
        morph_weights=[[0], [1], [0.5]],
    )
    return model.with_clip("Twist", [0, 0.5, 1], pose)


def test_tangents_maps_and_the_files_own_method(play, gpu):
    player = play(model := bumpy_twisting_ribbon())
    assert player.frame.input_value("#method") == "auto"
    for frame, method in (30, "lbs"), (60, "dqs"), (30, "auto"), (60, "auto"):
        player.go(0, frame, method)
        expected = gq.reference.animate(
            model, 0, frame / 60, method=method, normals=True, tangents=True
        )
        assert_vertices(player, expected)
        assert_close(player.vertices()[2], expected.tangents, 1e-4)
    assert (expected.tangents[..., 3] == -model.tangents[:, 3]).all()
    assert_looks_as_rendered(player, model, gpu, 0)


def test_blended_surfaces_are_drawn_from_back_to_front(play, tab):
    gltf = Gltf()
    for n in 1, 2, 0:
        material = gltf.add(
            "materials",
            pbrMetallicRoughness={"baseColorFactor": [*np.eye(3)[n], 0.5]},
            alphaMode="BLEND",
            extensions={"KHR_materials_unlit": {}},
        )
        gltf.node(mesh=gltf.mesh(SQUARE, mode=6, material=material), translation=[0, 0, n / 50])
    player = play(gltf.load())
    for width in 480, 600:
        tab.page.set_viewport_size({"width": width, "height": 400})
        picture = player.picture()
        middle = picture[len(picture) // 2, width // 2]
        assert_close(middle, BACKGROUND / 8 + 255 * np.array([1 / 8, 1 / 4, 1 / 2]), 4)


def test_a_bodys_correctives_and_expressions(play):
    body, motion = (bodies.npz(make("smplx")) for make in (bodies.body, bodies.motion))
    model = gq.load_body(body, motion=motion)
    assert_plays(play(model), model, [0])

    rng = np.random.default_rng(0)
    pose = gq.Pose(
        rotations=gq.reference.from_rotvec(rng.normal(0, 0.3, (2, 55, 3))),
        morph_weights=rng.normal(0, 1, (2, len(model.morph_names))),
    )
    crowd = gq.reference.Animator(model).pose(pose, normals=True)
    assert_vertices(play(model, [crowd]), crowd)


def test_a_compact_page_is_within_a_thousandth_of_the_size(play):
    body, motion = bodies.body("smplx"), bodies.motion("smplx", frames=40)
    model = gq.load_body(bodies.npz(body), motion=bodies.npz(motion))
    player, size = play(model, compact=True), np.linalg.norm(np.ptp(model.positions, axis=0))
    for frame in 0, 17, 39:
        player.go(frame=frame)
        expected = gq.reference.animate(model, 0, frame / 30).positions
        assert_close(player.vertices()[0], expected, 1e-3 * size)


def test_a_notebook_that_strips_the_frame_says_why(tab):
    tab.page.set_content(gq.show(arm().load())._repr_html_())
    line = tab.page.get_by_text("this notebook is not trusted")
    assert line.is_hidden()
    tab.page.locator("iframe").evaluate("(frame) => frame.remove()")
    assert line.is_visible()


def test_the_callers_frames_and_crowds(play):
    animator = gq.reference.Animator(ROBOT)
    player = play(ROBOT, animator.evaluate("Twist", [0.1, np.nan, 0.9], method="dqs"), fps=2)
    player.go(frame=1)
    assert differing(player.picture(), BACKGROUND) < 0.01
    player.go(frame=2)
    assert_vertices(player, gq.reference.animate(ROBOT, "Twist", 0.9, method="dqs", normals=True))
    assert player.frame.text_content("#time") == "1.00 / 1.00 s"

    places = [translation([x, 0, z]) for x in range(8) for z in range(5)]
    crowd = [
        animator.blend([gq.Layer(np.arange(40) % 5, time)], transforms=places, normals=True)
        for time in (0, 0.4)
    ]
    player = play(ROBOT, crowd)
    player.go(frame=1)
    assert_vertices(player, crowd[1])


@pytest.mark.filterwarnings("ignore::gpuquat.GpuquatWarning")
@pytest.mark.parametrize(
    "name",
    [
        "rigs/Fox.glb",
        "rigs/CesiumMan_8weights.glb",
        "rigs/Sintel.glb",
        "more/rigs/MorphStressTest.gltf",
        "more/rigs/MirroredHand.glb",
        "captures/z_up_dab.bvh",
    ],
)
def test_real_files_move_and_look_as_the_renderer_has_them(play, shared, gpu, name):
    model = gq.select_clips(gq.load(shared / name), 0)
    player = play(model)
    if len(model.positions):
        # The renderer, and so the player, turns a mesh that is inside out the right way round.
        assert_plays(player, model, [0], normals="Mirrored" not in name)
    player.go(0, player.frames // 2, "lbs")
    assert_looks_as_rendered(player, model, gpu, 0)


def test_a_capture_beside_a_character_shows_as_bones(play, gpu):
    bare = gq.Model.from_arrays(ROBOT.joint_names, ROBOT.joint_parents, ROBOT.rest_pose)
    model = gq.combine([arm().load(), bare])
    assert_looks_as_rendered(player := play(model), model, gpu, 0)
    assert differing(player.picture(), BACKGROUND) > 0.005


def test_the_controls(play, gpu):
    player = play(ROBOT, "Twist", skeleton=True)
    frame, twist = player.frame, ROBOT.clip_index("Twist")
    player.go(frame=player.frames // 2)
    assert_looks_as_rendered(player, ROBOT, gpu, twist, skeleton=True)
    frame.uncheck("#skeleton")
    frame.select_option("#method", label="Dual quaternions")
    assert_looks_as_rendered(player, ROBOT, gpu, twist, method="dqs")
    frame.select_option("#clip", label="Run")
    assert frame.input_value("#scrub") == "0"
    frame.press("#scrub", "PageUp")
    assert frame.input_value("#scrub") != "0"
    assert_looks_as_rendered(player, ROBOT, gpu, ROBOT.clip_index("Run"), method="dqs")

    frame.click("#play")
    seen = set()
    until(lambda: seen.add(frame.input_value("#scrub")) or len(seen) > 2)
    frame.press("#view", " ")
    assert frame.text_content("#play") == "Play"
    assert np.array_equal(player.picture(), player.picture())


def two_squares():
    """A red and a blue square, whose place and size in a picture say where the camera is."""
    gltf = Gltf()
    for x, color in (-1.5, [1, 0, 0, 1]), (1.5, [0, 0, 1, 1]):
        material = gltf.add(
            "materials",
            pbrMetallicRoughness={"baseColorFactor": color},
            doubleSided=True,
            extensions={"KHR_materials_unlit": {}},
        )
        gltf.node(mesh=gltf.mesh(SQUARE, mode=6, material=material), translation=[x, 0, 0])
    return gltf.load()


def squares(player):
    """The middles (2, 2) of the two, and their area."""
    picture = player.picture()
    found = [np.argwhere((picture == color).all(axis=-1)) for color in ((255, 0, 0), (0, 0, 255))]
    return np.array([pixels.mean(axis=0)[::-1] for pixels in found]), sum(map(len, found))


@pytest.mark.parametrize("by_touch", [False, True])
def test_orbit_zoom_and_pan(browser, tmp_path, by_touch):
    tab = Tab(browser, has_touch=by_touch)
    gq.save(two_squares(), tmp_path / "page.html")
    player, mouse = tab.open(tmp_path / "page.html"), tab.page.mouse
    height, fingers = player.picture().shape[0], tab.context.new_cdp_session(tab.page)

    def drag(*paths, button="left"):
        if not by_touch:
            mouse.move(*paths[0][0])
            mouse.down(button=button)
            mouse.move(*paths[0][1], steps=2)
            mouse.up(button=button)
            return
        steps = np.linspace(*np.swapaxes(paths, 0, 1), 5).tolist()
        for kind, places in zip(["Start", *["Move"] * 4, "End"], [*steps, []], strict=True):
            points = [{"x": x, "y": y} for x, y in places]
            fingers.send(
                "Input.dispatchTouchEvent", {"type": f"touch{kind}", "touchPoints": points}
            )

    first, area = squares(player)
    if by_touch:
        drag(((140, 150), (190, 150)), ((340, 150), (290, 150)))
    else:
        mouse.move(240, 150)
        mouse.wheel(0, np.log(2) / 0.0015)
    until(lambda: squares(player)[1] != area)
    before, smaller = squares(player)
    assert smaller == pytest.approx(area / 4, rel=0.15)

    paths = ((100, 100), (140, 130)), ((300, 100), (340, 130))
    drag(*paths, button="right")
    assert_close(squares(player)[0] - before, (40, 30), 5)

    drag(((50, 150), (50 + height, 150)))  # Half a turn.
    (red, blue), _ = squares(player)
    assert first[0, 0] < first[1, 0]
    assert red[0] > blue[0]
    mouse.dblclick(240, 150)
    assert_close(squares(player)[0], first)
    tab.context.close()


def test_a_texture_lies_as_it_is_stored(play, gpu):
    corners = np.array([[[255, 0, 0], [0, 255, 0]], [[0, 0, 255], [255, 255, 0]]], "u1")
    exif = Image.Exif()
    exif[ExifTags.Base.Orientation] = 6
    Image.fromarray(corners).resize((64, 64), 0).save(photo := io.BytesIO(), "JPEG", exif=exif)
    gltf = Gltf()
    material = gltf.textured(photo.getvalue())
    mesh = gltf.mesh(SQUARE, mode=6, material=material, TEXCOORD_0=SQUARE[:, :2])
    gltf.node(mesh=mesh, rotation=rx(-20))
    assert_looks_as_rendered(play(gltf.load()), gltf.load(), gpu, 0)


def test_names_stay_text(play, tab):
    names = ["</script><img src=x onerror=alert(1)>", "<!--", '"&amp;$script', "歩く \U0001f98a"]
    model = arm().load()
    clips = tuple(dataclasses.replace(model.clips[0], name=name) for name in names)
    assert play(dataclasses.replace(model, clips=clips)).clips == [*names, "(rest pose)"]
    assert tab.page.locator("img").count() == 0


def test_models_with_little_in_them(play):
    skeleton = play(gq.load(BVH.encode()))
    assert skeleton.frame.is_disabled("#method")
    assert differing(skeleton.picture(), BACKGROUND) > 0.005
    lone = Gltf()
    lone.clip((lone.node(), "translation", [0], [[1, 2, 3]]))
    player = play(lone.load())
    player.picture()
    assert (player.frame.text_content("#notice"), player.frame.is_disabled("#play")) == ("", True)


def test_more_players_to_a_page_than_a_browser_has_contexts(tab, tmp_path):
    model = arm().load()
    cells = [gq.show(model, height=390, method=m)._repr_html_() for m in ("lbs", "dqs")] * 10
    (tmp_path / "notebook.html").write_text("".join(cells))
    tab.page.goto((tmp_path / "notebook.html").as_uri())
    frames = tab.page.locator("iframe").element_handles()
    for n in 0, 19, 0:
        frames[n].scroll_into_view_if_needed()
        frames[n].content_frame().wait_for_selector("canvas")
        player = Player(frames[n].content_frame())
        player.go(frame=20 + n)
        assert_vertices(player, gq.reference.animate(model, 0, (20 + n) / 60, normals=True))
    until(lambda: sum(frame.content_frame().locator("canvas").count() for frame in frames) <= 2)

    lose = "(c) => c.getContext('webgl2').getExtension('WEBGL_lose_context').loseContext()"
    player.frame.locator("canvas").evaluate(lose)
    player.frame.click("text=Click to go on")
    player.frame.wait_for_selector("canvas")
    assert_vertices(player, gq.reference.animate(model, 0, 20 / 60, normals=True))


def test_without_webgl_it_says_so(tab, tmp_path):
    gq.save(arm().load(), tmp_path / "page.html")
    tab.context.add_init_script("HTMLCanvasElement.prototype.getContext = () => null")
    tab.page.goto((tmp_path / "page.html").as_uri())
    assert tab.page.wait_for_selector("text=has no WebGL 2").is_visible()
