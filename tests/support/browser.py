"""Chromium, with WebGL on its own software renderer, and ways to read what a page has drawn."""

import contextlib
import io
import shutil

import numpy as np
from PIL import Image
from playwright.sync_api import sync_playwright

from tests.support import ROOT, needs

FLAGS = [
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-quic",
    "--disable-sync",
    "--no-first-run",
    "--no-proxy-server",
    "--use-angle=swiftshader",
    "--enable-unsafe-swiftshader",
]


@contextlib.contextmanager
def chromium():
    needs(path := shutil.which("chromium"), "Chromium (Debian: chromium)")
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=path, args=FLAGS)
        yield browser
        browser.close()


class Tab:
    """Players start paused in it. It notes every error, GL warning and request."""

    def __init__(self, browser, size=(480, 400), **options):
        self.context = browser.new_context(
            viewport={"width": size[0], "height": size[1]}, reduced_motion="reduce", **options
        )
        self.context.add_init_script(path=ROOT / "tests" / "web" / "readback.js")
        self.context.set_default_timeout(120_000)
        self.page = self.context.new_page()
        self.complaints, self.requests = [], []
        self.page.on("pageerror", lambda error: self.complaints.append(str(error)))
        self.page.on("console", self._hear)
        self.page.on("request", lambda request: self.requests.append(request.url))

    def _hear(self, message):
        expected = "GPU stall", "Failed to load resource", "loseContext"
        if message.type in ("error", "warning") and not any(e in message.text for e in expected):
            self.complaints.append(message.text)

    def open(self, path):
        self.page.goto(path.as_uri())
        return Player(self.page.main_frame)


class Player:
    """It works the controls as a user does."""

    def __init__(self, frame):
        self.frame = frame
        frame.wait_for_function("() => !notice.textContent.startsWith('Loading')")
        assert frame.text_content("#notice") == ""

    @property
    def clips(self):
        return self.frame.locator("#clip option").all_text_contents()

    @property
    def frames(self):
        return int(self.frame.get_attribute("#scrub", "max")) + 1

    def go(self, clip=None, frame=0, method=None):
        self.frame.evaluate("(choices) => choose(choices)", [clip, frame, method])

    def vertices(self):
        """Positions, normals and tangents (N, V, ...), from the next picture's first draw call.

        The tangents are empty unless that has a normal map.
        """
        instances, floats, numbers = self.frame.evaluate("() => readVertices()")
        rows = np.frombuffer(numbers.encode("latin-1"), "<f4").reshape(instances, -1, floats)
        return np.split(rows, [3, 6], axis=-1)

    def picture(self):
        self.frame.evaluate("() => drawn()")
        png = self.frame.locator("canvas").screenshot()
        return np.asarray(Image.open(io.BytesIO(png)).convert("RGB"))
