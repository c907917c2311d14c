"""Timing, and the table that every benchmark writes to."""

import compileall
import math
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

ROOT = Path(__file__).parent.parent
EXAMPLES = ROOT / "examples"


class Report:
    """Prints one Markdown row for each figure, and counts the targets that were missed."""

    def __init__(self) -> None:
        self.missed = 0

    def heading(self, title: str) -> None:
        print(f"\n### {title}\n\n| what | measured | target | met |\n|---|---|---|---|", flush=True)

    def row(self, what: str, measured: str, target: str = "", met: bool | None = None) -> None:
        self.missed += met is not None and not met
        verdict = "" if met is None else "yes" if met else "NO"
        print(f"| {what} | {measured} | {target} | {verdict} |", flush=True)


class Run(NamedTuple):
    seconds: float
    megabytes: float
    output: str


def best_time(work: Callable[[], object], repeats: int = 5) -> float:
    """The least wall time of several calls, in seconds."""
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        work()
        times.append(time.perf_counter() - start)
    return min(times)


def cold(work: Callable[[], object], repeats: int = 3) -> float:
    """The same, for a geometry that has not been seen before."""
    from blochstack.mesh import generate
    from blochstack.mesh.geometry.pattern import BLANKS, pattern_of
    from blochstack.mesh.sheets import generate as tetrahedra
    from blochstack.scattering.partition import planner

    def forgetting() -> None:
        # Every other cache of geometry is keyed by the patterns, which compare by identity.
        for cache in (pattern_of, planner._own_steps):
            cache.cache_clear()
        BLANKS.clear()
        generate._MESHES.clear()
        tetrahedra._MESHES.clear()
        work()

    return best_time(forgetting, repeats)


def python(*arguments: object, repeats: int = 1, most: float = math.inf) -> Run:
    """The quickest of some fresh interpreters: wall time, peak memory and standard output.

    The memory is the peak of the summed proportional set sizes of the process and its workers.
    One that takes over ``most`` seconds is killed.
    """
    return min(_measure([sys.executable, *map(str, arguments)], most) for _ in range(repeats))


def command(*arguments: object, repeats: int = 1) -> Run:
    """The same for the blochstack command, with the bytecode that an installed package has."""
    compileall.compile_dir(ROOT / "src", quiet=1)
    return python("-m", "blochstack", *arguments, repeats=repeats)


def _measure(call: list[str], most: float) -> Run:
    with tempfile.TemporaryFile("w+") as output:
        start, peak = time.perf_counter(), 0.0
        process = subprocess.Popen(call, stdout=output, cwd=ROOT)
        while process.poll() is None:
            peak = max(peak, _megabytes(process.pid))
            if time.perf_counter() - start > most:
                process.kill()
                process.wait()
                raise subprocess.TimeoutExpired(call, most)
            for _ in range(20):
                if process.poll() is None:
                    time.sleep(0.005)
        seconds = time.perf_counter() - start
        if process.returncode:
            raise subprocess.CalledProcessError(process.returncode, call)
        output.seek(0)
        return Run(seconds, peak, output.read())


def _megabytes(pid: int) -> float:
    """Zero where there is no /proc."""
    try:
        lines = Path(f"/proc/{pid}/smaps_rollup").read_text().splitlines()
        own = sum(int(line.split()[1]) for line in lines if line.startswith("Pss:")) / 1024
        lists = [Path(f"/proc/{pid}/task/{t}/children") for t in os.listdir(f"/proc/{pid}/task")]
        return own + sum(_megabytes(int(c)) for each in lists for c in each.read_text().split())
    except OSError:
        return 0.0
