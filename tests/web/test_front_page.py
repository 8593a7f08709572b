"""The service's two pages, as someone with a browser meets them."""

import base64
import io

import numpy as np
import pytest

import gpuquat as gq
from benchmarks.server import serving
from tests.support import assert_close, bodies
from tests.support.browser import Player
from tests.support.gltf import arm
from tests.support.pages import walking_joints

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore::gpuquat.GpuquatWarning")]

DROP = """([name, data]) => {
    const dataTransfer = new DataTransfer();
    dataTransfer.items.add(new File([Uint8Array.from(atob(data), (c) => c.charCodeAt(0))], name));
    document.body.dispatchEvent(new DragEvent("drop", { dataTransfer, bubbles: true }));
}"""


@pytest.fixture(scope="module")
def server():
    with serving(GPUQUAT_TOKEN="sesame") as running:
        yield running


def drop(frame, name, content):
    frame.evaluate(DROP, [name, base64.b64encode(content).decode()])


def sign_in(page, token="sesame"):
    page.fill("#token", token)
    page.press("#token", "Enter")


def playing(page, first_clip):
    page.frame_locator("iframe").locator("#clip option").first.filter(has_text=first_clip).wait_for(
        state="attached"
    )
    return Player(page.main_frame.child_frames[-1])


def assert_shows(player, model):
    player.go(frame=player.frames - 1)
    expected = gq.reference.animate(model, 0, model.clips[0].duration).positions
    assert_close(player.vertices()[0], expected, 1e-5)


def test_drop_a_character_and_a_capture_watch_and_download(server, tab, shared, tmp_path):
    character, capture = shared / "rigs/CesiumMan.glb", shared / "mocap/cmu_walk.bvh"
    page = tab.page
    page.goto(server.url)
    drop(page, "<img src=x>.glb", b"no model")
    sign_in(page, "wrong")
    page.wait_for_selector("[placeholder='That was not it']")
    sign_in(page)
    assert page.text_content(".error").startswith("<img src=x>.glb: this is not glTF")

    drop(page, "hero.glb", character.read_bytes())
    drop(playing(page, "clip_0").frame, "walk.bvh", capture.read_bytes())
    expected = gq.retarget(gq.load(capture), gq.load(character))
    assert_shows(playing(page, "motion"), expected)

    with page.expect_download() as started:
        page.click("#download")
    assert started.value.suggested_filename == "hero_walk.glb"
    got, wanted = (
        gq.reference.animate(m, 0, 1).positions for m in (gq.load(started.value.path()), expected)
    )
    assert_close(got, wanted, 1e-5)

    (tmp_path / "arm.glb").write_bytes(arm().glb())
    page.set_input_files("#character", tmp_path / "arm.glb")
    playing(page, "Bend")
    assert page.text_content(".error").startswith("walk.bvh is not played")
    player, messages = (page.locator(name).bounding_box() for name in ("iframe", "#messages"))
    assert player["y"] + player["height"] <= messages["y"]
    assert player["height"] > 2 * messages["height"]
    page.click("#remove")
    page.wait_for_selector(".error", state="detached")
    assert all(url.startswith(server.url) for url in tab.requests)


def test_amass_motion_waits_for_its_body(server, tab):
    body, motion = (bodies.npz(make("smplh")) for make in (bodies.body, bodies.motion))
    tab.page.goto(server.url)
    drop(tab.page, "walk_poses.npz", motion)
    sign_in(tab.page)
    tab.page.wait_for_selector("text=now drop a body")
    drop(tab.page, "SMPLH_male.npz", body)
    assert_shows(playing(tab.page, "motion"), gq.load_body(body, motion=motion))


def test_joint_positions_wait_for_their_layout_and_rate(server, tab):
    robot, page = gq.demo_character(low_poly=True), tab.page
    np.save(positions := io.BytesIO(), walking_joints("h36m"))
    gq.save(robot, character := io.BytesIO())
    page.goto(server.url)
    drop(page, "joints.npy", positions.getvalue())
    sign_in(page)
    page.wait_for_selector("text=choose whose joints")
    page.select_option("#layout", "h36m")
    page.wait_for_selector("text=type its frames a second")
    page.fill("#fps", "20")
    page.press("#fps", "Enter")
    page.check("#smooth_clips")
    drop(page, "robot.glb", character.getvalue())
    page.frame_locator("iframe").locator("#method:enabled").wait_for()
    motion = gq.smooth_clips(gq.load(positions.getvalue(), fps=20, layout="h36m"))
    assert_shows(playing(page, motion.clips[0].name), gq.retarget(motion, robot))


def test_the_docs_draw_from_this_server_alone(server, tab):
    tab.page.goto(f"{server.url}/docs")
    tab.page.get_by_text("/v1/models/{id}/pose").click()
    tab.page.wait_for_selector("text=Example Value")
    assert tab.page.locator(".errors-wrapper").count() == 0
    assert all(url.startswith((server.url, "data:")) for url in tab.requests)
