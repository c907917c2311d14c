"""Full disks, rival runs, slow work, lost schedulers and unguarded scripts."""

import logging
import resource
import stat
import subprocess
import sys
import threading
import time

import numpy as np
import pytest
import sample_cases
import xarray
from command_line import run
from distributed import LocalCluster

import blochstack as bs
from blochstack.io.results.checkpoints import Checkpoints, sole_writer
from blochstack.studies.design import journal
from blochstack.studies.parallel import cluster, progress
from blochstack.studies.parallel.workers import Workers
from blochstack.studies.sweep import memory, tasks
from blochstack.studies.sweep.schedule import Pace

BAND = {"wave.omega": {"start": 0.5, "stop": 4.5, "count": 40}}
SEARCH = {"strips": [{"cell": "rods", "repeat": 3}], "design": {"minimize": "transmittance"}}
SEARCH["design"] |= {"shift": {"grid": [1, 8]}}


@pytest.mark.parametrize(
    ("changes", "call"),
    [(BAND, ["sweep", "-o"]), ({}, ["field", "-o"]), (SEARCH, ["design", "--landscape"])],
    ids=["sweep", "field", "design"],
)
def test_a_failed_write_takes_one_line_and_spares_the_old_file(tmp_path, changes, call):
    bs.save_case(tmp_path / "case.toml", sample_cases.rods(changes))
    (tmp_path / "out.nc").write_text("yesterday's")
    done = subprocess.run(
        [sys.executable, "-B", "-m", "blochstack", call[0], "case.toml", call[1], "out.nc"],
        cwd=tmp_path,
        capture_output=True,
        text=True,
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (12_000, 12_000)),
    )
    # On a slow machine a search also tries to checkpoint, and warns that it cannot.
    lines = (each for each in done.stderr.splitlines() if not each.startswith("progress"))
    (line,) = (each for each in lines if not each.endswith("so this search cannot resume"))
    assert done.returncode == 2 and "cannot be written" in line
    assert (tmp_path / "out.nc").read_text() == "yesterday's"


def test_a_replaced_file_keeps_its_mode_and_a_field_has_a_version(tmp_path):
    (path := tmp_path / "field.nc").touch(0o600)
    case = sample_cases.rods()
    bs.save_field(path, bs.wavefield(bs.solve(case.stack, case.wave)), points=200)
    assert stat.S_IMODE(path.stat().st_mode) == 0o600
    assert xarray.load_dataset(path).attrs["format_version"] == 1


def test_a_second_sweep_on_one_output_is_refused(tmp_path):
    with sole_writer(tmp_path / "out.nc"), pytest.raises(bs.InputError, match="another run"):
        bs.sweep(sample_cases.rods(BAND), output=tmp_path / "out.nc")
    assert not list(tmp_path.iterdir())


def test_too_many_points_and_a_key_varied_twice_are_refused_at_once(tmp_path):
    bs.save_case(path := tmp_path / "case.toml", sample_cases.rods(BAND))
    sweep, width = ("sweep", path, "-o", tmp_path / "out.nc"), "strips[0].width"
    many = "--set", "wave.angle={start=0, stop=9, count=6}", "--vary", f"{width}=-1:2:100000"
    assert "24,000,000 points" in run(*sweep, *many).stderr  # before any stack is built
    twice = "--vary", f"{width}=1:2:2", "--vary", f"{width}=3:4:2"
    assert "twice" in run(*sweep, *twice).stderr


def test_a_sweep_that_would_not_fit_in_memory_is_refused_before_any_work(monkeypatch):
    monkeypatch.setattr(memory, "available_bytes", lambda: 6e9)
    with pytest.raises(bs.InputError, match="GB of the 6 GB here"):
        bs.sweep(sample_cases.rods().stack, np.linspace(1, 20, 4000), np.linspace(0, 90, 1000))


def test_grazing_angles_fail_alone():
    glass, air = bs.Material(1, 2.25), bs.Material(1, 1)
    found = bs.sweep(bs.Stack([], air, glass, 1), [1, 2], [-90, 0, 45, 90])
    assert list(found.failure.str.contains("never meets")[1]) == [True, False, False, True]
    assert found.reflectance.sel(angle=0).values == pytest.approx([0.04, 0.04])  # Fresnel


def test_a_slow_sweep_is_stored_in_runs_and_resumes_from_them(tmp_path, monkeypatch):
    case, save, stored = sample_cases.rods(BAND | {"wave.angle": [0, 20]}), Checkpoints.save, []

    def save_then_stop(self, key, start, spectrum):
        save(self, key, start, spectrum)
        stored.append(len(spectrum.failure))
        if len(stored) == 5:
            raise KeyboardInterrupt

    whole = bs.sweep(case, workers=1)
    monkeypatch.setattr(tasks, "SECONDS", 1e-4)
    monkeypatch.setattr(Checkpoints, "save", save_then_stop)
    with pytest.raises(KeyboardInterrupt):
        bs.sweep(case, output=tmp_path / "out.nc", workers=1)
    monkeypatch.undo()
    resumed = bs.sweep(case, output=tmp_path / "out.nc", workers=1)
    assert resumed.attrs["reused_points"] == sum(stored) < 10
    assert resumed.t.values == pytest.approx(whole.t.values, abs=2e-4, nan_ok=True)


@pytest.mark.parametrize(("set_up", "each", "longest"), [(0, 0.3, 10), (0.1, 2, 10), (6, 0.05, 25)])
def test_runs_settle_near_their_time_without_multiplying_the_set_up(set_up, each, longest):
    pace = Pace()
    for _ in range(30):
        pace.learn(pace.points, seconds := set_up + each * pace.points)
    assert 4 < seconds <= longest and set_up < seconds / 2


@pytest.mark.parametrize("options", [{"landscape": True}, {"budget": 40}], ids=["grid", "genetic"])
def test_a_search_that_is_cut_short_resumes_to_the_same_end(tmp_path, monkeypatch, options):
    space = bs.Space(sample_cases.rods(SEARCH).stack, shift_x=[0, 0.1], shift_y=bs.Steps(3))
    folder, put, puts = tmp_path / "kept", journal.Journal.put, []

    def search(wave=2.0, stop_at=None):
        def counted(self, records, spare=False):
            if len(puts) == stop_at:
                raise SystemExit
            puts.append(put(self, records, spare))

        puts.clear()
        monkeypatch.setattr(journal.Journal, "put", counted)
        wanted = {"minimize": "transmittance", "checkpoint": folder, "workers": 1, "keep": 1}
        return bs.design(space, bs.Wave(wave, 20), **wanted, **options)

    monkeypatch.setattr(journal, "SECONDS", 0)
    first, total = search(), len(puts)
    for share in (0.15, 0.6):
        with pytest.raises(SystemExit):
            search(stop_at=int(share * total))
        again = search()
        assert len(puts) < total and "resumed" in again.notes[-1] and not folder.exists()
        assert again.winner.stack == first.winner.stack
        assert again.winner.value == pytest.approx(first.winner.value, abs=1e-6)
        if first.landscape is not None:
            xarray.testing.assert_allclose(again.landscape, first.landscape)
    with pytest.raises(SystemExit):
        search(stop_at=3)
    assert not search(wave=2.1).notes


def test_a_checkpoint_cannot_vouch_for_a_function(tmp_path):
    space = bs.Space(sample_cases.rods().stack, shift_y=bs.Steps(2))
    with pytest.raises(bs.InputError, match="checkpoint"):
        bs.design(space, bs.Wave(2), minimize=lambda b: b.reflectance, checkpoint=tmp_path)


def test_a_log_gets_lines_of_progress(monkeypatch, capsys):
    def slowly(omega):
        time.sleep(0.02)
        return bs.Material(1, 2)

    monkeypatch.setattr(progress, "FIRST_LINE_SECONDS", 0.02)
    stack = bs.Stack([], bs.Material(1, 1), bs.DispersiveMaterial(slowly), 1)
    bs.sweep(stack, np.linspace(1, 2, 8), workers=1, progress=False)
    assert not capsys.readouterr().err
    bs.sweep(stack, np.linspace(1, 2, 8), workers=1)
    assert "progress: sweep, 0 of 8, after" in capsys.readouterr().err


def test_a_script_needs_no_main_guard_where_workers_are_spawned(tmp_path):
    (script := tmp_path / "unguarded.py").write_text(
        "import blochstack as bs\n"
        "from blochstack.studies.parallel import workers\n"
        "workers._FORKS = False\n"
        "glass = bs.DispersiveMaterial(lambda omega: bs.Material(1, 2.25))\n"
        "stack = bs.Stack([], bs.Material(1, 1), glass, 1)\n"
        "found = bs.sweep(stack, [1, 2, 3], workers=2, chunk_size=1, progress=False)\n"
        "print(found.reflectance.values.round(9), bs.plots.__name__)\n"
    )
    done = subprocess.run([sys.executable, script], capture_output=True, text=True)
    assert (done.stdout, done.stderr) == ("[0.04 0.04 0.04] blochstack.plots\n", "")


def test_windows_gets_no_more_workers_than_it_allows(monkeypatch):
    monkeypatch.setattr(sys, "platform", "win32")
    assert Workers(128).count == 61


def test_an_empty_cluster_and_a_lost_scheduler_each_take_a_line(tmp_path, monkeypatch, capsys):
    monkeypatch.setattr(cluster, "_POLL_SECONDS", 0.2)
    monkeypatch.setattr(cluster, "_CONNECT_SECONDS", 2)
    options = {"host": "127.0.0.1", "dashboard_address": None, "local_directory": str(tmp_path)}
    with LocalCluster(n_workers=0, silence_logs=logging.CRITICAL, **options) as empty:
        (closer := threading.Timer(3, empty.close)).start()
        with pytest.raises(bs.InputError, match=r"scheduler.*same command resumes"):
            bs.sweep(sample_cases.rods(BAND), client=empty.scheduler_address, progress=False)
        closer.join()
    assert capsys.readouterr().err.count("waiting for one to join") == 1
