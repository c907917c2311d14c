"""The record of the released interface, and the files that the release wrote."""

import tomllib
from pathlib import Path

FILES = Path(__file__).parent / "files"
RELEASED = tomllib.loads((Path(__file__).parent / "interface.toml").read_text(encoding="utf-8"))


def assert_kept(released, present):
    """Every released item is still there, in its order. New ones may come anywhere."""
    assert [item for item in present if item in released] == list(released)
