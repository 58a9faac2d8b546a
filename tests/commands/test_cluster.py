import gzip
import sys
import threading
import time
from pathlib import Path

import pytest

import gfpop
from gfpop.batch import cluster as module

distributed = pytest.importorskip("distributed")


@pytest.fixture
def cluster(gfpop_command):
    Path("t.wig").write_text("fixedStep chrom=c start=1\n1\n9\n1\n")
    options = {"threads_per_worker": 1, "host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    with distributed.LocalCluster(n_workers=0, **options) as local:
        yield local


def test_waiting_for_a_worker_is_said_and_one_of_another_version_refused(
    cluster, gfpop_command, monkeypatch
):
    monkeypatch.setattr(module, "_PATIENCE_SECONDS", 0)
    line = f"fit peak --penalty 1 --scheduler {cluster.scheduler_address}"
    threading.Timer(2, cluster.scale, [1]).start()
    done = gfpop_command(line, "t.wig")
    assert len(done.rows) == 4 and "has no worker" in done.err

    pytest.importorskip("pybigtools").open("t.bw", "w").write({"c": 9}, [("c", 0, 9, 1.0)])
    Path("t.bw.gz").write_bytes(gzip.compress(Path("t.bw").read_bytes()))
    assert gfpop_command(line, "t.bw.gz").rows[1] == ["c", "0", "9", "background", "1"]

    with distributed.Client(cluster) as client:
        client.run(lambda: setattr(__import__("gfpop"), "__version__", "0.0.1"))
        assert gfpop_command(line, "t.wig").refused("has gfpop 0.0.1", gfpop.__version__)
        client.run(lambda: sys.modules.update(gfpop=None))
        assert gfpop_command(line, "t.wig").refused("cannot import gfpop")


def test_a_task_stops_when_its_client_has_gone(cluster):
    def work():
        while True:
            module.stop_if_abandoned()
            time.sleep(0.01)

    def is_busy(client, expected):
        for _ in range(600):
            counts = client.run(lambda dask_worker: dask_worker.state.executing_count)
            if any(counts.values()) == expected:
                break
            time.sleep(0.05)
        return any(counts.values())

    cluster.scale(1)
    with distributed.Client(cluster) as watcher:
        with distributed.Client(cluster) as client:
            future = client.submit(work)
            assert is_busy(watcher, True) and not future.done()
        assert not is_busy(watcher, False)


def test_a_table_of_several_columns(cluster, gfpop_command):
    cluster.scale(1)
    Path("t.csv").write_text("a,b\n" + "".join(f"{i % 10},{i // 10}\n" for i in range(20)))
    line = "fit trend t.csv --column all --penalty 0.1"
    found = gfpop_command(line, "--scheduler", cluster.scheduler_address).rows
    assert found == gfpop_command(line).rows and len(found) == 3
