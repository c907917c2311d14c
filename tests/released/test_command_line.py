"""The released commands, their options, and the keys and columns of what they print and write."""

import csv
import json
import shlex
import shutil

import pytest
from command_line import app, run
from released.snapshot import FILES, RELEASED, assert_kept
from typer.main import get_command


def parameters_of(command):
    """A command's arguments in order, and its options by each of their spellings."""
    group, arguments, options = get_command(app), [], {}
    for each in (group if command == "blochstack" else group.commands[command]).params:
        if each.param_type_name == "argument":
            arguments.append({"name": each.metavar, "required": each.required})
            continue
        facts = {"required": each.required, "flag": each.is_flag, "repeats": each.multiple}
        facts = {key: True for key, holds in facts.items() if holds}
        if each.default is not None and each.default is not False and not each.required:
            facts["default"] = getattr(each.default, "value", each.default)
        options |= dict.fromkeys(each.opts, facts)
    return arguments, options


def keys_of(value, path=""):
    """The path to every key of a JSON value, like ``orders[].m``."""
    if isinstance(value, list):
        for item in value:
            yield from keys_of(item, f"{path}[]")
    elif isinstance(value, dict):
        for key, item in value.items():
            yield (inner := f"{path}.{key}".lstrip("."))
            yield from keys_of(item, inner)


@pytest.mark.parametrize("command", RELEASED["commands"])
def test_each_command_takes_its_arguments_and_options(command):
    released = dict(RELEASED["commands"][command])
    names, (arguments, options) = released.pop("arguments", []), parameters_of(command)
    assert [each["name"] for each in arguments[: len(names)]] == names
    assert not any(each["required"] for each in arguments[len(names) :])
    assert [
        name for name in options if options[name].get("required") and name not in released
    ] == []
    for name, facts in released.items():
        assert options.get(name) == facts, name


@pytest.mark.parametrize("option", RELEASED["choices"])
def test_each_choice_is_still_offered(option, tmp_path, monkeypatch):
    """A choice that is offered gets as far as looking for the case file."""
    monkeypatch.chdir(tmp_path)

    def offered(choice):
        return "absent.toml" in run(*option.split(), choice, "absent.toml").stderr

    assert [choice for choice in RELEASED["choices"][option].split() if not offered(choice)] == []
    assert not offered("nonsense")


@pytest.mark.parametrize("name", RELEASED["outputs"])
def test_each_output_has_its_keys_and_columns(name, tmp_path, monkeypatch):
    released = RELEASED["outputs"][name]
    monkeypatch.chdir(shutil.copytree(FILES, tmp_path / "files"))
    outcome = run(*shlex.split(released["command"]), "--json")
    assert outcome.exit_code == 0, outcome.stderr
    assert set(released["keys"].split()) - set(keys_of(json.loads(outcome.stdout))) == set()
    if "columns" in released:
        with open("out.csv", newline="", encoding="utf-8") as file:
            assert_kept(released["columns"], next(csv.reader(file)))
