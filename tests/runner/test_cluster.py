"""A real scheduler and two worker processes, all on loopback."""

import json
import os
import signal
import socket
import subprocess

import pytest

pytest.importorskip("distributed")

QUIET = {"stdout": subprocess.DEVNULL, "cwd": None}


@pytest.fixture
def cluster(lab):
    contact = lab.folder / "scheduler.json"
    loopback = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
    scheduler = lab.spawn(
        "-m", "dask", "scheduler", "--port", 0, "--scheduler-file", contact, *loopback, **QUIET
    )
    lab.wait_until(lambda: contact.exists() and contact.read_text().rstrip().endswith("}"))
    address = json.loads(contact.read_text())["address"]
    for _ in range(2):
        own = ["--no-nanny", "--nthreads", 1, "--local-directory", lab.folder / "dask"]
        lab.spawn("-m", "dask", "worker", address, *own, *loopback, **QUIET)
    return scheduler, address


def test_a_cluster_that_loses_a_worker_gives_the_local_csv(lab, undisturbed, cluster):
    run, worker = lab.start_and_hold("--scheduler", cluster[1])
    assert worker in [process.pid for process in lab.processes[1:3]]
    (lab.folder / "helper.py").unlink()  # Workers get formulas from the task, not from a shared disk.
    os.kill(worker, signal.SIGKILL)
    lab.release()
    lab.finish(run)
    assert lab.csv() == undisturbed


def test_a_lost_scheduler_is_an_error_and_the_work_is_kept(lab, undisturbed, cluster):
    run, _ = lab.start_and_hold("--scheduler", cluster[1])
    cluster[0].kill()
    assert "the same command carries on" in lab.finish(run, 2)
    lab.release()
    lab.finish(lab.start("--jobs", 1))
    assert lab.csv() == undisturbed


def test_an_unreachable_scheduler_is_a_clear_error(lab):
    with socket.socket() as ours:
        ours.bind(("127.0.0.1", 0))  # Bound but not listening, so it is ours and refuses.
        address = f"tcp://127.0.0.1:{ours.getsockname()[1]}"
        assert f"cannot reach a Dask scheduler at {address}" in lab.finish(
            lab.start("--scheduler", address), 2
        )
