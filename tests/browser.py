"""The designer's page in the system's headless Chromium, driven as a user drives it."""

import shutil
import time
from contextlib import contextmanager

from playwright.sync_api import sync_playwright

from blochstack.explorer.examples import example
from blochstack.explorer.picture import HEIGHT, TAB, Frame

_QUIET = [
    "--disable-gpu",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-quic",
]
# The height of the middle of the tabs, in the picture of the rainbow trap.
ON_TAB = Frame.around(example("Rainbow trap")).top * (1 + TAB / HEIGHT / 2)
MODEL = "Bokeh.documents[0].get_model_by_name"
_PIXEL = f"""([name, x, y]) => {{
    const view = Bokeh.index.find_one({MODEL}(name)), box = view.el.getBoundingClientRect()
    return [box.left + view.frame.x_scale.compute(x), box.top + view.frame.y_scale.compute(y)]
}}"""


@contextmanager
def chromium():
    path = shutil.which("chromium") or shutil.which("chromium-browser")
    assert path, "install Chromium from the system's packages"
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=path, args=_QUIET)


class Tab:
    """``requests`` holds every address that the page asked for, and ``faults`` its errors."""

    def __init__(self, browser, url):
        self.page = browser.new_page(viewport={"width": 1220, "height": 780})
        self.page.set_default_timeout(60_000)
        self.requests, self.faults = [], []
        self.page.on("request", lambda request: self.requests.append(request.url))
        self.page.on("pageerror", lambda error: self.faults.append(str(error)))
        self.page.goto(url)
        self.page.wait_for_function("window.Bokeh?.documents?.[0]?.is_idle")

    def text(self, name):
        return self.page.evaluate(f"{MODEL}('{name}').text")

    def wait(self, name, words):
        self.page.wait_for_function(f"words => {MODEL}('{name}').text.includes(words)", arg=words)

    def wait_for_part(self, name):
        self.page.wait_for_function(f"name => {MODEL}('part').value.startsWith(name)", arg=name)

    def column(self, source, key):
        return self.page.evaluate(f"Array.from({MODEL}('{source}').data['{key}'])")

    def pixel(self, plot, x, y):
        return self.page.evaluate(_PIXEL, [plot, x, y])

    def drag(self, start, end, pause=0):
        """Between two points of the stack."""
        self.drag_pixels(self.pixel("stack", *start), self.pixel("stack", *end), pause)

    def drag_pixels(self, start, end, pause=0):
        self.page.mouse.move(*start)
        self.page.mouse.down()
        self.page.wait_for_timeout(pause)
        self.page.mouse.move(*end, steps=6)
        self.page.mouse.up()

    def slide(self, index, fraction):
        """Drag a slider's handle to this fraction of its track."""
        slider = self.page.locator(f".slider-{index}")
        handle, track = (slider.locator(c).bounding_box() for c in (".noUi-handle", ".noUi-base"))
        y = handle["y"] + handle["height"] / 2
        start = handle["x"] + handle["width"] / 2
        self.drag_pixels((start, y), (track["x"] + fraction * track["width"], y))

    def press(self, label):
        self.page.get_by_role("button", name=label).click()

    def until(self, condition):
        """For a condition on the server's side, or on both."""
        deadline = time.monotonic() + 90
        while not condition():
            assert time.monotonic() < deadline, self.text("status")
            self.page.wait_for_timeout(50)
