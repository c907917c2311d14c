"""Result files, and sweeps that are interrupted or lose a worker."""

import csv
import json
import os
import signal
import subprocess
import sys
import threading
import time
import tomllib
from functools import partial

import numpy as np
import pytest
import sample_cases
import xarray
from distributed import Client, LocalCluster

import blochstack as bs
from blochstack.studies.parallel.workers import Workers

OMEGA = {"start": 0.5, "stop": 4.5, "count": 72}


@pytest.fixture(scope="module")
def case():
    return sample_cases.rods({"wave.omega": OMEGA})


@pytest.fixture(scope="module")
def local(case):
    return bs.sweep(case, chunk_size=6)


def start(folder, *options):
    call = [sys.executable, "-m", "blochstack", "sweep", "case.toml", "--json", *options]
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    # A shell's background job ignores Ctrl-C, and so would its children.
    listen = partial(signal.signal, signal.SIGINT, signal.SIG_DFL)
    return subprocess.Popen(
        call, cwd=folder, text=True, start_new_session=True, preexec_fn=listen, **pipes
    )


def finish(process):
    output, messages = process.communicate(timeout=200)
    assert "Traceback" not in messages
    return process.returncode, json.loads(output) if output else None, messages


def interrupt(folder, number):
    """Start a sweep, and signal it once it has stored a chunk."""
    process = start(folder, "-o", "out.nc", "--chunk-size", "6")
    while not list(folder.glob("out.nc.partial/chunk-*")):
        assert process.poll() is None
        time.sleep(0.005)
    (os.killpg if number == signal.SIGINT else os.kill)(process.pid, number)
    return finish(process)  # this waits for the workers too, which share its pipes


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGKILL])
def test_the_same_command_resumes(tmp_path, case, local, number):
    bs.save_case(tmp_path / "case.toml", case)
    status, _, messages = interrupt(tmp_path, number)
    assert status == (130 if number == signal.SIGINT else -number)
    assert ("resumes" in messages) == (number == signal.SIGINT)
    assert not (tmp_path / "out.nc").exists()
    (damaged, *others) = tmp_path.glob("out.nc.partial/chunk-*")
    if others:
        damaged.write_bytes(damaged.read_bytes()[:300])
    status, summary, _ = finish(start(tmp_path, "-o", "out.nc", "--chunk-size", "6"))
    assert status == 0 and summary["reused"] == 6 * max(1, len(others)) < 72
    xarray.testing.assert_allclose(bs.load_sweep(tmp_path / "out.nc"), local, rtol=1e-9, atol=1e-12)
    assert sorted(path.name for path in tmp_path.iterdir()) == ["case.toml", "out.nc"]


@pytest.mark.parametrize("change", [("--set", "materials.gel.rho=4"), ("--tolerance", "1e-3")])
def test_a_changed_case_reuses_nothing(tmp_path, case, change):
    bs.save_case(tmp_path / "case.toml", case)
    interrupt(tmp_path, signal.SIGKILL)
    _, summary, _ = finish(start(tmp_path, "-o", "out.nc", "--chunk-size", "6", *change))
    assert summary["reused"] == 0


def test_files_open_plainly_and_hold_their_case(tmp_path):
    case = sample_cases.rods({"wave.omega": [2, 4.5], "wave.angle": [30, 40]})
    result = bs.sweep(case, output=tmp_path / "out.nc")
    with xarray.open_dataset(tmp_path / "out.nc") as plain:
        assert plain.attrs["format_version"] == 1
        assert plain.attrs["blochstack_version"] == bs.__version__
        assert bs.Case.from_dict(tomllib.loads(plain.attrs["case"])) == case
        assert plain.t_imag.sel(m=0).values == pytest.approx(result.t.sel(m=0).values.imag)
    xarray.testing.assert_equal(bs.load_sweep(tmp_path / "out.nc"), result)
    bs.sweep(case, output=tmp_path / "out.csv")
    with (tmp_path / "out.csv").open(newline="") as file:
        rows = list(csv.DictReader(file))
    assert [(float(row["omega"]), float(row["angle"])) for row in rows] == [
        (2, 30),
        (2, 40),
        (4.5, 30),
        (4.5, 40),
    ]
    for name in ("transmittance", "reflectance", "absorptance", "error_estimate"):
        assert [float(row[name]) for row in rows] == pytest.approx(result[name].values.ravel())
    assert float(rows[3]["order_reflectance[-1]"]) == pytest.approx(
        float(result.order_reflectance.sel(m=-1)[1, 1])
    )


def test_a_stack_from_python_is_stored_as_a_case(tmp_path):
    stack = sample_cases.rods().stack
    stored = bs.sweep(stack, [1, 2], k2=0.5, output=tmp_path / "out.nc").attrs["case"]
    again = bs.Case.from_dict(tomllib.loads(stored))
    assert again.stack == stack and list(again.waves) == [bs.Wave(1, k2=0.5), bs.Wave(2, k2=0.5)]


@pytest.mark.parametrize(
    ("options", "status", "words"),
    [
        (["-o", "missing/out.nc"], 2, "does not exist"),
        (["-o", "out.pickle"], 2, ".nc"),
        (["-o", "out.csv", "--vary", "cells.rods.inclusions[0].radius=-1:1:3"], 2, "radius"),
        (["-o", "out.csv", "--vary", "period"], 2, "START:STOP:COUNT"),
        (["-o", "out.csv", "--set", "wave.k2=[1, 3]"], 3, "1 of the points failed"),
        (
            ["-o", "out.csv", "--vary", "strips[0].width=1:2:2", "--vary", "strips.0.width=3:4:2"],
            2,
            "twice",
        ),
    ],
)
def test_the_command_says_what_is_wrong(tmp_path, options, status, words):
    (tmp_path / "case.toml").write_text(sample_cases.RODS)
    found, _, messages = finish(start(tmp_path, *options))
    assert found == status and words in messages
    assert (tmp_path / "out.csv").exists() == (status == 3)


def die_once(folder, task):
    if task == 3 and not (folder / "died").exists():
        (folder / "died").touch()
        os.kill(os.getpid(), signal.SIGKILL)
    return task**2


@pytest.mark.filterwarnings("ignore::DeprecationWarning")
def test_a_local_worker_may_die(tmp_path):
    with Workers(2) as workers:
        assert sorted(workers.map_unordered(die_once, range(9), tmp_path)) == [
            (n, n * n) for n in range(9)
        ]
    assert (tmp_path / "died").exists()


def process_and_size(shared, task):
    time.sleep(0.02)
    return os.getpid(), len(shared)


@pytest.mark.filterwarnings("ignore::DeprecationWarning")
def test_local_workers_serve_each_map_with_its_own_job():
    def run(shared):
        found = dict(workers.map_unordered(process_and_size, range(6), shared)).values()
        assert {size for _, size in found} == {len(shared)}
        return {process for process, _ in found}

    with Workers(2) as workers:
        processes = run("a") | run("bb") | run("ccc")
        assert len(processes) <= 2
        os.kill(processes.pop(), signal.SIGKILL)
        for shared in ("a", np.zeros(100_000), "bb"):
            run(shared)
        next(workers.map_unordered(process_and_size, range(6), "abandoned"))
        run("ccc")


def test_a_dask_cluster_gives_the_same_even_if_a_worker_is_killed(tmp_path, case, local):
    options = {
        "host": "127.0.0.1",
        "dashboard_address": None,
        "local_directory": str(tmp_path / "dask"),
    }
    with (
        LocalCluster(n_workers=2, threads_per_worker=1, **options) as cluster,
        Client(cluster) as client,
    ):
        bs.save_case(tmp_path / "case.toml", case)
        process = start(
            tmp_path, "-o", "out.nc", "--chunk-size", "6", "--scheduler", cluster.scheduler_address
        )
        assert finish(process)[0] == 0
        xarray.testing.assert_allclose(
            bs.load_sweep(tmp_path / "out.nc"), local, rtol=1e-9, atol=1e-12
        )

        victim, stored = next(iter(client.run(os.getpid).values())), []

        def kill_half_way():
            deadline = time.monotonic() + 100
            while len(stored) < 3 and time.monotonic() < deadline:
                stored[:] = tmp_path.glob("again.nc.partial/chunk-*")
                time.sleep(0.005)
            os.kill(victim, signal.SIGKILL)

        killer = threading.Thread(target=kill_half_way)
        killer.start()
        result = bs.sweep(case, client=client, chunk_size=6, output=tmp_path / "again.nc")
        killer.join()
        assert 3 <= len(stored) < 12 and victim not in client.run(os.getpid).values()
    xarray.testing.assert_allclose(result, local, rtol=1e-9, atol=1e-12)
    assert np.isfinite(result.transmittance).all()


def test_an_output_never_replaces_a_file_that_the_case_reads(tmp_path):
    table = "omega,G,rho\n1,0.1,5\n3,0.2,5\n"
    (tmp_path / "gel.csv").write_text(table)
    (tmp_path / "case.toml").write_text(sample_cases.RODS)
    options = "--set", 'materials.gel={table="gel.csv"}', "-o", "gel.csv"
    status, _, messages = finish(start(tmp_path, *options))
    assert status == 2 and "the case reads" in messages
    assert (tmp_path / "gel.csv").read_text() == table


def test_a_design_search_on_a_dask_cluster_gives_the_same(tmp_path):
    case = sample_cases.rods({"strips": [{"cell": "rods", "repeat": 3}]})
    space = bs.Space(case.stack, shift_x=bs.Steps(3), shift_y=bs.Steps(4))
    here = bs.design(space, case.wave, minimize="transmittance", workers=1)
    options = {"host": "127.0.0.1", "dashboard_address": None, "local_directory": str(tmp_path)}
    with LocalCluster(n_workers=2, threads_per_worker=1, **options) as cluster:
        there = bs.design(
            space, case.wave, minimize="transmittance", client=cluster.scheduler_address
        )
        assert cluster.scheduler.n_tasks > 0
    assert there.evaluated == here.evaluated == 12**3
    assert there.winner.value == pytest.approx(here.winner.value, abs=2e-4)
