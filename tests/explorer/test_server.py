"""Who may reach the designer, and how it starts and stops."""

import signal
import socket
import subprocess
import sys
from http.client import HTTPConnection
from pathlib import Path
from urllib.parse import urlsplit

import pytest
from command_line import run

import blochstack as bs

TRAP = Path(__file__).parents[2] / "examples/rainbow_trap.toml"


@pytest.fixture(scope="module")
def explorer():
    with bs.explore(bs.load_case(TRAP, {"wave.omega": [1, 2]})) as running:
        yield running


def status(url, path="{token}", **headers):
    address = urlsplit(url)
    connection = HTTPConnection(address.hostname, address.port, timeout=60)
    try:
        connection.request("GET", path.format(token=address.path), headers=headers)
        return connection.getresponse().status
    finally:
        connection.close()


@pytest.mark.parametrize("path", ["", "download/case.toml", "static/js/bokeh.min.js", "ws"])
def test_everything_needs_the_token_and_our_own_host_and_origin(explorer, path):
    url, own = explorer.url, "{token}" + path
    assert status(url, own) == (400 if path == "ws" else 200)
    assert status(url, f"/{path}") == status(url, f"/{'x' * 32}/{path}") == 403
    assert status(url, own, Host=f"elsewhere.invalid:{urlsplit(url).port}") == 403
    assert status(url, own, Origin="http://elsewhere.invalid") == 403
    assert status(url, own, Origin="http://127.0.0.1") == 403


def test_no_other_file_can_be_named(explorer):
    assert status(explorer.url, "{token}download/rainbow_trap.toml") == 404
    assert status(explorer.url, "{token}static/../__init__.py") in (403, 404)


def test_it_is_on_the_loopback_address_and_shows_in_a_notebook(explorer):
    assert urlsplit(explorer.url).hostname == "127.0.0.1"
    assert f'<iframe src="{explorer.url}"' in explorer._repr_html_()


def test_a_port_in_use_is_refused_by_name():
    with socket.create_server(("127.0.0.1", 0)) as taken:
        result = run("explore", "--no-browser", "--port", str(taken.getsockname()[1]))
    assert result.exit_code == 2 and "port" in result.output


def test_without_bokeh_it_says_how_to_install_it(monkeypatch):
    monkeypatch.setattr("blochstack.explorer.launch.find_spec", lambda name: None)
    with pytest.raises(bs.InputError, match=r"pip install .*\[explore\]"):
        bs.explore()


def test_the_command_prints_its_address_and_stops_at_ctrl_c():
    with subprocess.Popen(
        [sys.executable, "-m", "blochstack", "explore", "--no-browser"],
        stdout=subprocess.PIPE,
        text=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.default_int_handler),
    ) as process:
        try:
            assert status(process.stdout.readline().strip()) == 200
            process.send_signal(signal.SIGINT)
            assert process.wait(60) == 0
        finally:
            process.kill()
