"""One pass, other formats, clusters, progress, and output that fails half way."""

import io
import signal
import subprocess
import sys
import threading
import time
from dataclasses import replace

import dask
import numpy as np
import pytest
import xarray as xr
from distributed import Client, LocalCluster

from tests.support import TILTED, TURBINE, open_synthetic
from xtidal.cli import main
from xtidal.io.decoding.binary import scanner
from xtidal.io.decoding.binary.fields import Field
from xtidal.messages import progress
from xtidal.synthetic.workhorse import write_pd0

SITE_FLAGS = ["--latitude", "44.92", "--longitude", "-66.99", "--instrument-height", "0.7"]


def run(source, out, *flags):
    return main(["run", str(source), "--out", str(out), *SITE_FLAGS, "--no-report", *flags])


def test_qa_and_stat_share_one_pass(tmp_path, monkeypatch):
    path = write_pd0(tmp_path / "long.000", 40_000, head=replace(TILTED, interval=20, cells=5))
    decoded, physical = [], Field.physical

    def counting(self, raw):
        decoded.append(len(raw) * (self.shape == (5, 4) and self.scale is not None))
        return physical(self, raw)

    monkeypatch.setattr(Field, "physical", counting)
    assert run(path, tmp_path, "--chunks", "5000", "--workers", "2") == 0
    # The record once, and the sample from which qa makes its choices. At each of the seven joints,
    # both pieces also read the 631 steps that the tests along time need.
    assert 40_000 < sum(decoded) - 7 * 2 * 631 < 46_000


def test_qa_is_packed_smaller_than_the_raw_file(synthetic_file, tmp_path):
    assert run(synthetic_file, tmp_path) == 0
    assert (tmp_path / "qa.nc").stat().st_size < synthetic_file.stat().st_size
    saved, exact = xr.load_dataset(tmp_path / "qa.nc"), open_synthetic(synthetic_file).tidal.qa()
    np.testing.assert_allclose(saved["east"], exact["east"], atol=0.000501)
    np.testing.assert_array_equal(saved["qa_flags"], exact["qa_flags"])
    assert float(saved["direction"].max()) < 360


def test_without_the_qa_file(synthetic_file, synthetic_stats, tmp_path):
    assert run(synthetic_file, tmp_path, "--no-qa-file") == 0
    assert not (tmp_path / "qa.nc").exists()
    xr.testing.assert_allclose(xr.load_dataset(tmp_path / "stat.nc"), synthetic_stats)


def test_zarr(synthetic_file, synthetic_stats, tmp_path):
    assert run(synthetic_file, tmp_path, "--format", "zarr", "--t-ens", "900") == 0
    assert run(synthetic_file, tmp_path, "--format", "zarr", "--chunks", "2000") == 0
    stats = xr.open_zarr(tmp_path / "stat.zarr")
    xr.testing.assert_allclose(stats.compute(), synthetic_stats)
    again = xr.open_zarr(tmp_path / "qa.zarr").tidal.ops(TURBINE)["mean_power"]
    np.testing.assert_allclose(again, stats.tidal.ops(TURBINE)["mean_power"], rtol=1e-4)


def test_a_cluster_gives_the_same_and_survives_losing_a_worker(
    synthetic_file, synthetic_stats, tmp_path, monkeypatch
):
    monkeypatch.setattr(scanner, "_BLOCK_BYTES", synthetic_file.stat().st_size // 7)
    settings = {"host": "127.0.0.1", "dashboard_address": None, "silence_logs": 100}
    # How long the survivor waits for the lost worker's data.
    impatient = dask.config.set({"distributed.comm.timeouts.connect": "5s"})
    with impatient, LocalCluster(n_workers=2, threads_per_worker=1, **settings) as cluster:
        assert run(synthetic_file, tmp_path, "--scheduler", cluster.scheduler_address) == 0
        xr.testing.assert_allclose(xr.load_dataset(tmp_path / "stat.nc"), synthetic_stats)
        with Client(cluster) as client:
            before = cluster.scheduler.n_tasks
            qa = open_synthetic(synthetic_file, chunks=60).tidal.qa()
            # The workers scanned the file.
            assert cluster.scheduler.n_tasks >= before + 4
            victim, killed = cluster.workers[0], []

            def kill_when_busy():
                deadline = time.monotonic() + 60
                state = cluster.scheduler.workers[victim.worker_address]
                while not (busy := len(state.processing) > 1) and time.monotonic() < deadline:
                    time.sleep(0.002)
                killed.append(busy)
                victim.process.process._process.kill()

            assert client.submit(abs, -1).result() == 1
            killer = threading.Thread(target=kill_when_busy)
            killer.start()
            stats = qa.tidal.stats()
            killer.join()
    assert killed == [True]
    xr.testing.assert_allclose(stats, synthetic_stats)


@pytest.mark.parametrize("terminal", [True, False])
def test_progress_shows_only_on_a_terminal(synthetic_file, monkeypatch, terminal):
    screen = io.StringIO()
    screen.isatty = lambda: terminal
    monkeypatch.setattr(progress, "_DELAY_SECONDS", 0)
    monkeypatch.setattr(sys, "stderr", screen)
    open_synthetic(synthetic_file).isel(time=slice(500)).tidal.stats()
    assert ("Reading" in screen.getvalue()) == terminal


@pytest.mark.skipif(not hasattr(signal, "SIGXFSZ"), reason="needs a limit on file size")
@pytest.mark.parametrize("killed", [False, True])
def test_a_full_disk_or_a_kill_harms_no_earlier_result(synthetic_file, tmp_path, killed):
    (tmp_path / "qa.nc").write_text("earlier")
    program = f"""if True:
        import resource, signal, sys
        from xtidal.cli import main
        signal.signal(signal.SIGXFSZ, signal.SIG_DFL if {killed} else signal.SIG_IGN)
        resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
        resource.setrlimit(resource.RLIMIT_FSIZE, (1_000_000, 1_000_000))
        sys.exit(main(["run", {str(synthetic_file)!r}, "--out", {str(tmp_path)!r}]))
    """
    done = subprocess.run([sys.executable, "-c", program], capture_output=True, text=True)
    assert done.returncode == (-signal.SIGXFSZ if killed else 1)
    assert "Traceback" not in done.stderr
    assert killed or "Is the disk full?" in done.stderr
    assert [path.name for path in tmp_path.iterdir() if path.suffix != ".partial"] == ["qa.nc"]
    assert (tmp_path / "qa.nc").read_text() == "earlier"


def test_an_input_is_never_overwritten(synthetic_file, tmp_path, capsys):
    (tmp_path / "qa.nc").write_bytes(synthetic_file.read_bytes())
    assert run(tmp_path / "qa.nc", tmp_path) == 1
    assert "would be overwritten" in capsys.readouterr().err
    assert (tmp_path / "qa.nc").read_bytes() == synthetic_file.read_bytes()
