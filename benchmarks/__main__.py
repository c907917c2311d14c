"""python -m benchmarks [NAME ...]: run the named benchmarks, or by default those of speed."""

import os
import sys
from importlib import import_module

DEFAULT = ("speed", "solve", "design", "gradients", "sweeps", "sources", "pictures", "explore")
ON_REQUEST = (
    "accuracy",
    "sweep_accuracy",
    "design_accuracy",
    "gradient_accuracy",
    "source_accuracy",
    "sheet_accuracy",
    "sheets",
    "conical",
    "limits",
    "published",
    "peers",
)


def main() -> int:
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # for baselines too: it is their best
    from benchmarks.harness import Report

    names = sys.argv[1:] or DEFAULT
    if unknown := set(names) - {*DEFAULT, *ON_REQUEST}:
        print(f"unknown: {', '.join(unknown)}; choose from {', '.join(DEFAULT + ON_REQUEST)}")
        return 2
    report = Report()
    for name in names:
        import_module(f"benchmarks.{name}").run(report)
    print(f"\n{report.missed} targets missed")
    return 0


if __name__ == "__main__":
    sys.exit(main())
