import gzip
import os
import signal
import threading
import time
from pathlib import Path

import pytest

import gfpop

NAMES = ["a", "b", "c"]


@pytest.fixture
def run(gfpop_command):
    for seed, name in enumerate(NAMES):
        y = gfpop.simulate("peak", 20_000, seed=seed).y
        rows = (
            f"chr{c} {i} {i + 1} {value + c:g}\n" for c in range(4) for i, value in enumerate(y)
        )
        Path(f"{name}.bg.gz").write_bytes(gzip.compress("".join(rows).encode(), 1))
    return lambda more: gfpop_command(f"fit peak a.bg.gz b.bg.gz c.bg.gz {more}")


def outputs(folder):
    return {path.name: path.read_bytes() for path in Path(folder).glob("[!.]*")}


def test_jobs_change_nothing(run):
    assert run("--output-dir one --jobs 1").status == run("--output-dir three --jobs 3").status == 0
    assert outputs("one") == outputs("three") and sorted(outputs("one")) == [
        "a.tsv",
        "b.tsv",
        "c.tsv",
    ]


def test_a_bad_input_loses_no_other_and_resume_skips_them(run):
    good = Path("b.bg.gz").read_bytes()
    Path("b.bg.gz").write_bytes(good + gzip.compress(b"chr2 5 6 1\n"))
    assert run("--output-dir out --format bed").refused(
        "b.bg.gz, line 80001", "1 of 3 inputs failed"
    )
    assert sorted(outputs("out")) == ["a.bed", "c.bed"]
    Path("b.bg.gz").write_bytes(good)
    Path("out/a.bed").write_text("kept")
    assert run("--output-dir out --format bed --resume").status == 0
    assert outputs("out")["a.bed"] == b"kept" and outputs("out")["b.bed"].startswith(b"chr0\t0\t")


def test_a_cluster_that_loses_a_worker_gives_the_same_outputs(run):
    distributed = pytest.importorskip("distributed")
    assert run("--segments 15 --output-dir here").status == 0
    options = {"threads_per_worker": 1, "host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    with (
        distributed.LocalCluster(n_workers=2, **options) as cluster,
        distributed.Client(cluster) as client,
    ):
        pids, ended = client.run(os.getpid), []

        def end_a_busy_worker():
            deadline = time.monotonic() + 60
            while not ended and time.monotonic() < deadline:
                for address, tasks in client.processing().items():
                    if not ended and any("fit_part" in str(task) for task in tasks):
                        os.kill(pids[address], signal.SIGKILL)
                        ended.append(address)

        saboteur = threading.Thread(target=end_a_busy_worker)
        saboteur.start()
        done = run(f"--segments 15 --output-dir there --scheduler {cluster.scheduler_address}")
        saboteur.join()
        assert done.status == 0 and ended and outputs("there") == outputs("here")

        Path("b.bg.gz").write_bytes(b"chr1 9\n")
        assert run(f"--output-dir again --scheduler {cluster.scheduler_address}").refused(
            "b.bg.gz, line 1"
        )
        assert sorted(outputs("again")) == ["a.tsv", "c.tsv"]
