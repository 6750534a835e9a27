"""A real Dask scheduler and two workers on loopback. The workers run in a folder that holds none of the files."""

import json
import signal
import subprocess
import sys
from pathlib import Path

import pytest

from piv_cli.base.errors import EstimationError
from piv_cli.base.executors import Cluster
from tests.helpers import EXAMPLES, PIV, copy_examples
from tests.jobs.test_batches import contents, wait_until

distributed = pytest.importorskip("distributed")
DASK = Path(sys.executable).with_name("dask")


@pytest.fixture
def cluster(tmp_path, monkeypatch):
    monkeypatch.setenv("PIV_WAIT", "600")
    (away := tmp_path / "away").mkdir()

    def start(*arguments):
        command = [DASK, *arguments, "--host", "127.0.0.1", "--no-dashboard", "--scheduler-file", "scheduler.json"]
        command += ["--dashboard-address", "127.0.0.1:0"]
        return subprocess.Popen(command, cwd=away, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)

    processes = [start("scheduler", "--port", "0")]
    processes += [start("worker", "--nthreads", "1", "--no-nanny", "--name", str(number)) for number in (1, 2)]
    try:
        with distributed.Client(scheduler_file=away / "scheduler.json", timeout=600) as client:
            client.wait_for_workers(2, timeout=600)
            yield client, processes
    finally:
        for process in processes:
            process.kill()
            process.wait()


def test_a_cluster_gives_the_local_results_though_a_worker_is_killed(piv, tmp_path, cluster):
    client, processes = cluster
    there = ("--scheduler", client.scheduler.address)
    copy_examples(tmp_path, "npv.dat", "npv1.prl", "npv1a.spl", "words.spl", "cnes.csv")
    Path("bad.spl").write_text("Raw Data from File absent.csv\nY = X")
    for folder, flags in {"cluster": there, "local": ()}.items():
        ran = piv("run", "npv1.prl", "npv1a.spl", "words.spl", "bad.spl", "--out-dir", folder, "--json", folder, *flags)
        assert ran.code == 2 and "absent.csv" in ran.err
    assert contents("cluster") == contents("local") and "npv1a.json" in contents("cluster")

    study = ["simulate", EXAMPLES / "studies/bollen2007.spl", "--fit", EXAMPLES / "studies/bollen2007_correct.spl"]
    study += ["--replications", "400", "--cases", "200", "--json", "-"]
    address = next(key for key, worker in client.scheduler_info()["workers"].items() if str(worker["name"]) == "1")
    processes[1].send_signal(signal.SIGSTOP)  # it then holds its tasks for as long as it takes to see them
    running = subprocess.Popen([PIV, *study, *there], stdout=subprocess.PIPE)
    wait_until(lambda: client.processing()[address])
    processes[1].kill()
    found = running.communicate(timeout=600)[0]
    assert running.returncode == 0
    assert json.loads(found) == json.loads(piv(*study, "--jobs", 2).out)


def test_a_run_stops_once_the_last_worker_has_gone(cluster):
    client, processes = cluster
    executor = Cluster(client.scheduler.address)
    for process in processes[1:]:
        process.kill()
    wait_until(lambda: not client.nthreads())
    executor.wait = 0.1
    with pytest.raises(EstimationError, match="no worker"):
        list(executor.map(abs, [1]))
    executor.close()
