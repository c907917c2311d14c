"""The files that the page offers. Data and report come from the commands that always make them."""

import subprocess
import sys
from pathlib import Path
from tempfile import TemporaryDirectory

from blochstack.explorer.scene import Scene
from blochstack.model.errors import InputError

COMMANDS = {"case.toml": None, "spectrum.csv": "sweep", "report.html": "report"}


def download(name: str, scene: Scene, tolerance: float) -> bytes:
    """In a process of its own, so that the page stays live."""
    if not (command := COMMANDS[name]):
        return scene.case.as_toml().encode()
    with TemporaryDirectory() as folder:
        case, output = Path(folder, "case.toml"), Path(folder, name)
        case.write_text(scene.swept.as_toml(), encoding="utf-8")
        options = ["-o", str(output), "--tolerance", repr(tolerance), "--workers", "1"]
        done = subprocess.run(
            [sys.executable, "-P", "-m", "blochstack", command, str(case), *options],
            capture_output=True,
            text=True,
            check=False,
        )
        if not output.exists():
            raise InputError(name, f"could not be made: {done.stderr.strip()[-500:]}")
        return output.read_bytes()
