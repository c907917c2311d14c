"""``blochstack schema``."""

from blochstack.cli.terminal import print_json


def schema() -> None:
    """Print the JSON Schema of case files, for editors."""
    from blochstack.io.case.json_schema import json_schema

    print_json(json_schema())
