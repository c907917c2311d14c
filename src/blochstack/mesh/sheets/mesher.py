"""The processes that run Netgen, so that its crashes are not ours.

Netgen takes as long to load as a small mesh takes to make. So a process stays for a while, and
serves the next request too.
"""

import atexit
import json
import os
import subprocess
import sys
import tempfile
from contextlib import suppress
from pathlib import Path

import numpy as np

from blochstack.numerics.resolution import ResolutionError, TooLargeError

PROGRAM = Path(__file__).with_name("netgen_program.py")
SECONDS = 60  # that one mesh is given
_IDLE: dict[int, list[subprocess.Popen]] = {}  # by their owner, as a forked one must not share them


def run_mesher(document: str) -> dict[str, np.ndarray]:
    """The arrays of the mesh that a request in JSON describes. Any thread may call this."""
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "request.json").write_text(document)
        (log := Path(folder, "log")).touch()
        status, complaint = _served(folder)
        said = complaint or log.read_text(errors="replace")
        if "Timeout (" in said:
            raise TooLargeError(f"the mesher did not finish in {SECONDS} s")
        if status:
            last = said.strip().rpartition("\n")[2]
            raise ResolutionError(f"the mesher failed ({last or f'status {status}'})")
        with np.load(Path(folder, "mesh.npz")) as arrays:
            return dict(arrays)


def _served(folder: str) -> tuple[int, str]:
    """The exit status of the work in a folder; and if its process ended, what that printed."""
    idle = _IDLE.setdefault(os.getpid(), [])
    try:
        process, is_new = idle.pop(), False
    except IndexError:
        process, is_new = _started(), True
    assert process.stdin and process.stdout
    printed = []
    with suppress(OSError):  # it has ended
        print(json.dumps(folder), file=process.stdin, flush=True)
    for line in process.stdout:
        if line.startswith("status "):
            idle.append(process)
            return int(line.split()[1]), ""
        printed.append(line)
    status = process.wait()
    _close(process)
    return (status, "".join(printed)) if is_new else _served(folder)


def _started() -> subprocess.Popen:
    return subprocess.Popen(
        [sys.executable, "-P", str(PROGRAM)],
        cwd=tempfile.gettempdir(),
        env=os.environ | {"OPENBLAS_NUM_THREADS": "1"},  # a process with threads cannot fork safely
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        text=True,
        errors="replace",
    )


def _close(process: subprocess.Popen) -> None:
    process.kill()
    with suppress(OSError), process:
        pass


@atexit.register
def close_idle() -> None:
    for process in _IDLE.pop(os.getpid(), []):
        _close(process)
