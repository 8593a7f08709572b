"""What goes into a page, and what is refused. These need no browser."""

import dataclasses
import html
import io
import json
import re
import shutil

import numpy as np
import pytest
from PIL import Image

import gpuquat as gq
from gpuquat.render import Shot
from gpuquat.render.materials import SAMPLERS
from gpuquat.web import packing, page
from tests.support import NO_GL, ROOT, assert_close, bodies, needs, run, run_python, rz
from tests.support.gltf import SQUARE, TRIANGLE, Gltf, arm, everything, translation
from tests.support.pages import camera_of, embedded, header, unpacked

pytestmark = pytest.mark.slow

ROBOT = gq.demo_character(low_poly=True)


def lasting(seconds):
    gltf = arm()
    gltf.clip((0, "rotation", [0, seconds], [rz(0), rz(90)]), name="Long")
    return gltf.load()


def test_a_file_is_whole_in_itself_and_the_same_each_time(tmp_path):
    gq.save(ROBOT, tmp_path / "a<b>.html")
    document = (tmp_path / "a<b>.html").read_text()
    gq.save(ROBOT, stream := io.BytesIO(), format="html")
    assert stream.getvalue().decode() == gq.show(ROBOT).html
    assert document == gq.show(ROBOT).html.replace("<title>gpuquat", "<title>a&lt;b&gt;")
    assert re.findall(r'(?:src|href)="([^"]*)"|\w+://|^import ', document, re.M) == ["data:,"]
    assert [clip["name"] for clip in header(document)["clips"]] == [
        *(clip.name for clip in ROBOT.clips),
        "(rest pose)",
    ]


def test_making_a_page_needs_no_gl():
    code = "import gpuquat as gq; print(gq.show(gq.demo_character(low_poly=True)).html[:15])"
    assert run_python(code, PYTHONWARNINGS="error", **NO_GL) == "<!doctype html>\n"


@pytest.mark.parametrize(
    ("name", "which_pass", "macros"),
    [
        ("palette", "COLOR", {}),
        ("palette", "COLOR", {"DQS": 1}),
        ("mesh", "COLOR", {"COLOR_MAP": 1, "NORMAL_MAP": 2, "OCCLUSION_MAP": 1}),
        ("mesh", "SHADOW", {"DQS": 1}),
        ("mesh", "BLEND", {"DQS": 1, "MIXED": 1, "ALPHA_MODE": 2, "SHADING": 1}),
        ("bones", "COLOR", {}),
        ("ground", "COLOR", {}),
    ],
)
def test_the_shaders_are_es_300_and_the_script_knows_their_uniforms(
    tmp_path, name, which_pass, macros
):
    """Most are the renderer's own, so a change to that can break them."""
    needs(shutil.which("glslangValidator"), "glslangValidator (Debian: glslang-tools)")
    document = gq.show(arm().load()).html
    shaders = json.loads(embedded(document, "shaders"))
    batch = header(document)["batches"][0]
    defines = {"PASS": which_pass, "DQS": 0, "MIXED": 0, "HEAT": 0} | batch["defines"] | macros
    head = "#version 300 es\n" + "".join(f"#define {k} {v}\n" for k, v in defines.items())
    paths = tmp_path / "a.vert", tmp_path / "a.frag"
    for path, text in zip(paths, shaders["programs"][name], strict=True):
        assert not re.search(r"\bflat (in|out|VARYING)", text), "Safari is slow with these"
        path.write_text(head + shaders["library"] + text)
    report = run("glslangValidator", "-l", "-q", *paths).stdout
    uniforms = re.findall(r"^(\w+): offset", report.split("Uniform block")[0], re.M)
    scripts = "".join(path.read_text() for path in (ROOT / "gpuquat/web/static").glob("*.js"))
    known = {*re.findall(r"(\w+):", scripts), *batch["uniforms"], *SAMPLERS}
    assert uniforms
    assert set(uniforms) <= known


def test_where_it_starts():
    def start(*arguments, **options):
        return header(gq.show(*arguments, **options).html)["start"]

    model = lasting(2)
    assert start(model) == {"clip": 0, "method": "auto", "skeleton": False}
    assert start(model, "Long", method="dqs", skeleton=True) == {
        "clip": 1,
        "method": "dqs",
        "skeleton": True,
    }
    assert start(model, np.int64(1))["clip"] == 1
    assert start(model, None)["clip"] == 2
    assert start(dataclasses.replace(model, clips=()))["clip"] == 0


def test_frames_start_and_end_with_the_clip():
    def sampling(model, **options):
        clip = header(gq.show(model, **options).html)["clips"][1]
        return clip["frames"], pytest.approx(clip["step"])

    assert sampling(lasting(0.1)) == (7, 1 / 60)
    assert sampling(lasting(0.25), fps=10) == (4, 0.25 / 3)
    assert sampling(lasting(700)) == (21_001, 1 / 30)


def test_a_page_plays_the_files_springs_unless_told_not_to():
    model = gq.select_clips(gq.demo_character(low_poly=True, springs=True), "Run")

    def gap(document, expected):
        arrays, described = unpacked(document)
        (first, length), frames = (described["clips"][0][key] for key in ("world", "frames"))
        world = np.frombuffer(arrays[first : first + length], "<f4").reshape(frames, -1, 3, 4)
        times = np.linspace(0, model.clips[0].duration, frames)
        return abs(world - gq.reference.animate(expected, 0, times).joint_transforms[..., :3, :])

    gq.save(model, stream := io.BytesIO(), format="html")
    document = stream.getvalue().decode()
    assert gap(document, gq.bake_springs(model)).max() < 1e-6 < 0.05 < gap(document, model).max()
    assert gap(gq.show(model, springs=False).html, model).max() < 1e-6


def test_frames_keep_the_method_that_made_them(gpu):
    for method in "lbs", "dqs":
        frames = gq.Animator(ROBOT, device=gpu).evaluate("Twist", [0, 0.5, 1], method=method)
        assert header(gq.show(ROBOT, frames).html)["start"]["method"] == method
    moved = dataclasses.replace(frames, positions=np.asarray(frames.positions) + 0.01)
    with pytest.warns(gq.GpuquatWarning, match="do not follow from their joints"):
        gq.show(ROBOT, moved)


def test_frames_with_no_answer_do_not_move_the_camera():
    def fits(times):
        frames = gq.reference.animate(ROBOT, 0, times)
        return header(gq.show(ROBOT, frames).html)["clips"][0]["shot"]["fits"]

    assert fits([0.2, np.nan, 0.2]) == fits([0.2] * 3)
    assert all(fit["distance"] > 0 for fit in fits([np.nan]))


@pytest.mark.parametrize("travels", [False, True])
def test_the_camera_is_the_renderers(travels):
    model = gq.select_clips(ROBOT, "Walk")
    if travels:
        times = np.linspace(0, 8, 81)
        pose = gq.reference.Animator(model).sample([gq.Layer(0, times, loop=True)])
        pose.translations[:, 0, 2] += 2 * times
        model = gq.select_clips(model.with_clip("Far", times, pose), "Far")
    document, shot = gq.show(model).html, Shot(gq.reference.Animator(model), 0)
    for frame in 0, 60:
        shown, expected = camera_of(document, 0, frame, 1.3), shot.camera(frame / 60, 1.3)
        assert_close(
            [*shown.eye, *shown.target], [*expected.eye, *expected.target], 0.01 * expected.distance
        )
    assert (shown.target[2] > 1.5) == travels
    assert_close(header(document)["clips"][0]["shot"]["floor"], shot.floor, 0.005)


def test_the_ground_is_under_the_lowest_of_a_crowd():
    def floor(height):
        places = [translation([0, 0, 0]), translation([1, height, 0])]
        crowd = gq.reference.Animator(ROBOT).pose(gq.Pose(), transforms=places, vertices=False)
        return header(gq.show(ROBOT, [crowd]).html)["clips"][0]["shot"]["floor"]

    assert_close([floor(3), floor(-0.05), floor(-3)], [0, 0, -3], 0.01)


def test_it_stands_up_as_the_model_says():
    def up(model, **options):
        return header(gq.show(model, **options).html)["clips"][0]["shot"]["level"][1]

    model = arm().load()
    assert_close(up(model), (0, 1, 0))
    assert_close(up(gq.reorient(model, "z")), (0, 0, 1))
    assert_close(up(model, up="-x"), (-1, 0, 0))
    assert_close(up(model, up="+Z"), up(model, up=[0, 0, 2]))


def test_morphs_that_no_frame_uses_take_no_room():
    gltf = arm()
    targets = [{"POSITION": gltf.accessor(TRIANGLE * n)} for n in (1, 2, 3)]
    gltf.node(mesh=gltf.mesh(targets=targets), weights=[0, 0.5, 0])
    packed = header(gq.show(gltf.load()).html)
    # One target, which leaves the corner at the origin where it is.
    assert (packed["counts"]["morph"], packed["arrays"]["positionDeltas"][1]) == (1, 2 * 12)


def test_too_much_is_refused_before_it_is_sampled(tmp_path):
    (tmp_path / "a.html").write_text("what was there")
    for seconds in 10**5, 1e30:
        with pytest.raises(gq.LimitError, match=r"holds 100 MiB.*\(motion [\d,.]+\).*--clip"):
            gq.save(lasting(seconds), tmp_path / "a.html")
    assert (tmp_path / "a.html").read_text() == "what was there"
    many = gq.Frames(joint_transforms=np.broadcast_to(np.eye(4, dtype="f4"), (10**6, 2, 4, 4)))
    with pytest.raises(gq.LimitError, match="100 MiB"):
        gq.show(arm().load(), many)


def test_the_limit_covers_all_that_a_page_holds(monkeypatch):
    model = everything().load()
    arrays = len(unpacked(gq.show(model).html)[0])
    monkeypatch.setattr(packing, "MAX_BYTES", int(0.98 * arrays))
    with pytest.raises(gq.LimitError):
        gq.show(model)
    monkeypatch.setattr(packing, "MAX_BYTES", int(1.02 * arrays))
    gq.show(model)


@pytest.mark.parametrize(
    ("clip", "options", "error", "words"),
    [
        ("Jog", {}, ValueError, "the clips are 0 'Bend'"),
        (gq.Pose(), {}, TypeError, "Animator.pose"),
        ([], {}, TypeError, "list of Frames"),
        (gq.Frames(joint_transforms=np.ones((5, 3, 4, 4))), {}, ValueError, r"\(N, 2, 4, 4\)"),
        (gq.Frames(joint_transforms=np.ones((0, 2, 4, 4))), {}, ValueError, "shape"),
        (
            [gq.Frames(joint_transforms=np.ones((n, 2, 4, 4))) for n in (1, 2)],
            {},
            ValueError,
            "as many",
        ),
        (0, {"method": "linear"}, ValueError, "'lbs'.*'dqs'"),
        (0, {"fps": 0}, ValueError, "fps"),
        (0, {"up": "w"}, ValueError, "'-z'"),
        (0, {"height": -1}, ValueError, "height"),
    ],
)
def test_bad_arguments(clip, options, error, words):
    with pytest.raises(error, match=words):
        gq.show(arm().load(), clip, **options)


def test_a_notebook_shows_each_page_once_and_in_order(tmp_path):
    code = """
        import re
        from IPython.core.interactiveshell import InteractiveShell
        import gpuquat as gq
        from tests.support.gltf import arm

        def note(data, *_, **__):
            print(re.search(r"height: (\\d+)px; border", data["text/html"])[1], end=" ")

        shell = InteractiveShell.instance()
        shell.display_formatter.active_types = ["text/plain", "text/html"]
        shell.display_pub.publish = shell.displayhook.write_format_data = note
        shell.displayhook.write_output_prompt = lambda: None
        shell.user_ns["show"] = lambda height: gq.show(arm().load(), height=height)
        cells = "show(1); show(2)", "for n in 3, 4: show(n)", "display(show(5))"
        for cell in *cells, "show(6).save(PATH)":
            shell.run_cell(cell).raise_error()
    """.replace("PATH", repr(str(tmp_path / "a.html")))
    printed = run_python(code, IPYTHONDIR=str(tmp_path), cwd=ROOT)
    assert printed.split() == ["1", "2", "3", "4", "5"]
    assert (tmp_path / "a.html").read_text() == gq.show(arm().load()).html


def test_in_a_notebook_it_is_the_same_page_in_a_frame():
    shown = gq.show(arm().load())
    framed = re.fullmatch(
        r'<iframe [^>]*sandbox="allow-scripts"[^>]*srcdoc="([^"]*)"></iframe>.*',
        shown._repr_html_(),
    )
    assert html.unescape(framed[1]) == shown.html


def test_a_large_page_warns_only_when_a_notebook_takes_it(tmp_path, monkeypatch):
    model = gq.load_body(bodies.npz(bodies.body()), motion=bodies.npz(bodies.motion("smpl", 60)))
    whole, compact = gq.show(model), gq.show(model, compact=True)
    assert len(compact.html) < len(whole.html) / 4
    monkeypatch.setattr(page, "_NOTEBOOK_BYTES", len(whole.html) // 2)
    whole.save(tmp_path / "a.html")
    compact._repr_html_()
    with pytest.warns(gq.GpuquatWarning, match=r"adds \d+ MB to the notebook: pass compact=True"):
        whole._repr_html_()


def test_a_compact_page_shrinks_textures_and_keeps_the_colour_of_clear_pixels():
    pixels = np.random.default_rng(0).integers(120, 136, (64, 2048, 4), "u1")
    pixels[:, :1024, 3] = 0
    Image.fromarray(pixels).save(png := io.BytesIO(), "PNG")
    gltf = Gltf()
    material = gltf.textured(png.getvalue())
    gltf.node(mesh=gltf.mesh(SQUARE, mode=6, material=material, TEXCOORD_0=SQUARE[:, :2]))
    arrays, described = unpacked(gq.show(gltf.load(), compact=True).html)
    first, length = described["images"][0]["data"]
    small = np.asarray(Image.open(io.BytesIO(arrays[first : first + length])))
    assert (small.shape, length < png.tell() / 4) == ((64, 1024, 4), True)
    assert_close(small[:, :500].mean(axis=(0, 1)), (127.5, 127.5, 127.5, 0), 2)
