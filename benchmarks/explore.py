"""The live designer in Chromium: from the pointer's move to the painted spectrum, 300 points."""

from statistics import median

import blochstack as bs
from benchmarks.harness import EXAMPLES, Report

_WATCH = """(points) => {
    addEventListener("pointermove", () => { window.moved = performance.now() }, true)
    points.properties.data.change.connect(() => {
        if (points.data.x.length == 300) requestAnimationFrame(() => setTimeout(() => {
            window.drawn ??= performance.now()
            window.refined = performance.now()
        }))
    })
}"""
_SHIFTS = 0, 0.1, 0.2, 0.3, 0.16, -0.1, -0.2, -0.3, 0  # past 0.32, a face cuts the rod


def run(report: Report) -> None:
    report.heading("The live designer")
    try:
        from tests.browser import MODEL, ON_TAB, Tab, chromium
    except ImportError:
        report.row("not run", "install the test extra")
        return
    with bs.explore(EXAMPLES / "rainbow_trap.toml") as explorer, chromium() as browser:
        tab = Tab(browser, explorer.url)
        page = tab.page
        page.evaluate(f"({_WATCH})({MODEL}('points'))")

        def rest() -> None:
            tab.wait("status", "Converged")
            tab.wait("caption", "rror estimate")
            page.wait_for_timeout(100)

        def timed(start: tuple[float, float], *stops: tuple[float, float]) -> list[list[float]]:
            """Milliseconds from each move of one drag to the first curve, and to the converged."""
            times = []
            rest()
            page.mouse.move(*start)
            page.mouse.down()
            for stop in stops:
                page.evaluate("window.drawn = null")
                page.mouse.move(*stop)
                page.wait_for_function("window.drawn", polling=200)
                page.wait_for_timeout(1000)
                rest()
                times.append(page.evaluate("[drawn - moved, refined - moved]"))
            page.mouse.up()
            return times

        handle = page.locator(".slider-0 .noUi-handle")
        for what, target, points in (
            ("a new ordering", 150, [(x + 0.5, ON_TAB) for x in (0, 1, 2, 3, 4, 5, 0)]),
            ("a shift along y", 150, [(2.5, 0.3 + 0.14 * step) for step in range(7)]),
            (
                "a shift along x",
                150,
                [(4.3 + shift, 0.5) for shift in _SHIFTS],
            ),
            ("a new radius", 500, None),
        ):
            box = handle.bounding_box()
            sliding = [(box["x"] + 7 + 8 * step, box["y"] + 9) for step in range(7)]
            times = timed(*([tab.pixel("stack", *p) for p in points] if points else sliding))
            first, last = map(median, zip(*times, strict=True))
            measured = f"{first:.0f} ms; converged after {last:.0f}"
            report.row(what, measured, f"{target} ms", first <= target)
