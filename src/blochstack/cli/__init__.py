"""The command line. Each command imports what it needs when it runs, so that --help is quick."""

import atexit
import gc
import io
import os
import sys


def main() -> None:
    # The matrices are small, and idle BLAS threads slow both the start and the solve. NumPy
    # reads these when it is first imported.
    for variable in ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS"):
        os.environ.setdefault(variable, "1")
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")
    if not any(word.startswith("--scheduler") for word in sys.argv):
        sys.modules["dask"] = None  # type: ignore[assignment]  # xarray would spend a second on it
    gc.set_threshold(20_000)  # imports make many objects and little garbage
    atexit.register(gc.freeze)  # a last collection of all that was imported would only cost time

    from blochstack.cli.app import app

    try:
        try:
            app(prog_name="blochstack")
        finally:
            sys.stdout.flush()
    except OSError as error:  # such as a full disk under standard output
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        if not isinstance(error, BrokenPipeError):
            print(f"error: {error.strerror or error}", file=sys.stderr)
        sys.exit(1 if isinstance(error, BrokenPipeError) else 2)
