"""Record the README's animation in Chromium: python -m docs.record_designer FILE.gif."""

import sys
from io import BytesIO

import numpy as np
from PIL import Image, ImageDraw

import blochstack as bs
from tests.browser import ON_TAB, Tab, chromium

ARROW = np.array([(0, 0), (0, 22), (5, 17), (9, 26), (13, 24), (9, 16), (16, 16)])


def record(tab):
    """A frame after each move, once its answer has come."""
    slider = tab.page.locator(".slider-0 .noUi-handle")
    drags = [
        [(x, ON_TAB) for x in (0.5, 1.5, 2.5, 3.5, 4.5)],
        [(1.5, y) for y in (0.5, 0.66, 0.82, 1.0)],
        [(x, 0.86) for x in (6, 6.1, 6.9)],
        None,
    ]
    for points in drags:
        box = slider.bounding_box()
        sliding = [(box["x"] + 7 + 20 * step, box["y"] + 9) for step in range(5)]
        for step, pixel in enumerate(
            [tab.pixel("stack", *p) for p in points] if points else sliding
        ):
            tab.page.mouse.move(*pixel)
            if not step:
                tab.page.mouse.down()
            tab.page.wait_for_timeout(600)
            tab.wait("status", "Converged")
            tab.wait("caption", "rror estimate")
            frame = Image.open(BytesIO(tab.page.screenshot())).convert("RGB")
            ImageDraw.Draw(frame).polygon((ARROW + pixel).ravel().tolist(), "black", "white")
            yield frame.crop((0, 0, 1075, 745)).resize((860, 596), Image.Resampling.LANCZOS)
        tab.page.mouse.up()
        tab.page.wait_for_timeout(1000)


if __name__ == "__main__":
    with bs.explore() as designer, chromium() as browser:
        tab = Tab(browser, designer.url)
        tab.wait("status", "Converged")
        tab.press("Pin curve")
        frames = list(record(tab))
    palette = frames[-1].quantize(255)
    first, *rest = (frame.quantize(palette=palette, dither=Image.Dither.NONE) for frame in frames)
    first.save(sys.argv[1], save_all=True, append_images=rest, duration=550, loop=0)
