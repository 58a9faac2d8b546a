"""Memory and interrupts, each in a process of its own."""

import subprocess
import sys
import textwrap

import pytest

import gfpop
from gfpop.base import cgroups
from gfpop.base.effort import usable_cores

pytestmark = [
    pytest.mark.process,
    pytest.mark.skipif(sys.platform != "linux", reason="reads /proc"),
]

PRELUDE = """
import os, resource, signal, threading, numpy as np, gfpop
rng = np.random.default_rng(0)
def megabytes(field):
    return int(open("/proc/self/status").read().split(field + ":")[1].split()[0]) / 1024
def cap_memory(more):
    resource.setrlimit(resource.RLIMIT_AS, (int((megabytes("VmSize") + more) * 2**20), -1))
"""


def printed_by(script):
    done = subprocess.run(
        [sys.executable, "-c", PRELUDE + textwrap.dedent(script)],
        capture_output=True,
        text=True,
        timeout=300,
    )
    assert done.returncode == 0, done.stderr
    return done.stdout.strip()


def test_ten_thousand_fits_do_not_grow_the_process():
    growth = printed_by("""
        def interrupt(*_): raise KeyboardInterrupt
        y = rng.poisson(3, 250)
        for i in range(11_000):
            if i == 1000: before = megabytes("VmRSS")
            model = gfpop.load("relevant", gap=i) if i % 20 == 0 else ["peak", "isotonic"][i % 2]
            try: gfpop.fit(y, model, 5, progress=interrupt if i % 3 == 0 else None)
            except KeyboardInterrupt: pass
        print(megabytes("VmRSS") - before)
    """)
    assert float(growth) < 2


def test_a_mapped_file_is_never_copied(tmp_path):
    assert (
        printed_by(f"""
        np.tile(np.repeat(np.int32([0, 9]), 10_000), 1500).tofile({str(tmp_path / "y")!r})
        y = np.memmap({str(tmp_path / "y")!r}, np.int32, "r")
        gfpop.fit(y[:9], "free")
        cap_memory(100)
        print(len(gfpop.fit(y, "free", 50, threads=1)))
    """)
        == "3000"
    )


def test_a_mapped_table_is_never_copied_and_a_long_segment_takes_no_memory(tmp_path):
    assert (
        printed_by(f"""
        rng.standard_normal((8_000_000, 2), np.float32).tofile({str(tmp_path / "y")!r})
        y = np.memmap({str(tmp_path / "y")!r}, np.float32, "r").reshape(-1, 2)
        gfpop.fit(y[:9], "trend")
        cap_memory(60)
        print(len(gfpop.fit(y, "trend", 90, threads=1)))
    """)
        == "1"
    )


def test_running_out_of_memory_leaves_the_next_fit_working():
    assert (
        printed_by("""
        y, slow = rng.normal(size=9000), {"name": "a", "min_length": 9000}
        model = gfpop.Model(states=[slow], edges=[{"from": "a", "to": "a"}])
        gfpop.fit(y, "free", 99)
        cap_memory(30)
        try: gfpop.fit_segments(np.resize(y, 10**6), model, 200)
        except MemoryError: print(len(gfpop.fit(y, "free", 99)))
    """)
        == "1"
    )


def test_limits_refuse_within_a_cap_on_memory():
    assert (
        printed_by("""
        cap_memory(300)
        laughs = "a0: &a0 [x, x]\\n"
        laughs += "".join(f"a{i + 1}: &a{i + 1} [*a{i}, *a{i}]\\n" for i in range(60))
        for call in (
            lambda: gfpop.load("/dev/zero"),
            lambda: gfpop.Model.from_yaml(laughs),
            lambda: gfpop.Model.from_yaml("[" * 1_000_000),
            lambda: gfpop.Model(states=[{"name": "a", "max_length": 10**9}], edges=[]).compile(),
            lambda: gfpop.fit_segments(np.zeros(10**6), "peak", 10**6),
            lambda: list(gfpop.read("/dev/zero")),
        ):
            try: call()
            except (gfpop.ModelError, gfpop.DataError): print(end="+")
    """)
        == "+" * 6
    )


@pytest.mark.parametrize(
    "call",
    [
        "gfpop.fit(endless, 'updown', 9, threads=2)",
        "gfpop.fit(ramp, 'spikes', 0)",
        "gfpop.fit_segments(ramp, 'free', 200)",
        "gfpop.penalty_path(noise, 'updown', 0, 1e9)",
        "gfpop.fit_changes(ramp, 'updown', 3)",
        "gfpop.fit_many([ramp] * 9, 'updown', 1e15)",
        "gfpop.fit(np.broadcast_to(1.0, (10**11, 2)), 'trend', 9, threads=2)",
        "gfpop.fit_segments(noise, 'trend', 2000)",
        "gfpop.fit(noise, 'kinks', 5)",
        "gfpop.fit_segments(noise, 'kinks', 9)",
        "gfpop.Stream('updown', 1e15).push(ramp)",
    ],
)
def test_ctrl_c_stops_work_that_would_take_hours(call):
    assert (
        printed_by(f"""
        signal.signal(signal.SIGINT, signal.default_int_handler)
        ramp, noise, endless = np.arange(2e6), rng.normal(size=10**6), np.broadcast_to(1.0, 10**11)
        # The first fit imports much, and the signal is meant for the work.
        for model in ("updown", "spikes", "free", "trend", "kinks"):
            gfpop.fit(noise[:20], model, 9), gfpop.fit_segments(noise[:20], model, 2)
        threading.Timer(0.3, os.kill, (os.getpid(), signal.SIGINT)).start()
        try: {call}
        except KeyboardInterrupt: print("stopped")
    """)
        == "stopped"
    )


def test_the_import_is_light():
    assert (
        printed_by("""
        import sys, gfpop.cli.fit
        heavy = {"pandas", "matplotlib", "scipy", "tqdm", "distributed", "pybigtools"}
        print(heavy & set(sys.modules))
    """)
        == "set()"
    )


def test_a_fit_that_outgrows_its_memory_says_why(rng, monkeypatch, tmp_path):
    y = rng.normal(size=3000)
    monkeypatch.setenv("GFPOP_MAX_MEMORY", "1M")
    with pytest.raises(
        gfpop.LimitError, match=r"traces.*limit of 1 MB.*fewer segments.*MAX_MEMORY"
    ):
        gfpop.fit_segments(y, "free", 300)
    (path := tmp_path / "t.bg").write_text("c 0 100000 1\n")
    with pytest.raises(gfpop.LimitError, match=r"100,000 bins of 1 .*larger --bin"):
        next(gfpop.read(path, bin=1))
    monkeypatch.setenv("GFPOP_MAX_MEMORY", "1 GB")
    assert len(gfpop.fit_segments(y, "free", 300)) == 300


@pytest.mark.parametrize(
    "files",
    [
        {
            "": "0::/job/step",
            "job/memory.max": "900",
            "job/step/memory.max": "max",
            "job/cpu.max": "150000 100000",
        },
        {
            "": "5:memory:/job\n4:cpu,cpuacct:/job",
            "memory/job/memory.limit_in_bytes": "900",
            "cpu/cpu.cfs_quota_us": "150000",
            "cpu/cpu.cfs_period_us": "100000",
            "cpu/job/cpu.cfs_quota_us": "-1",
            "cpu/job/cpu.cfs_period_us": "100000",
        },
    ],
)
def test_the_limits_of_control_groups(files, tmp_path, monkeypatch):
    for name, text in files.items():
        path = tmp_path / (f"sys/fs/cgroup/{name}" if name else "proc/self/cgroup")
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text(text + "\n")
    monkeypatch.setattr(cgroups, "ROOT", tmp_path)
    assert cgroups.memory_limits() == [900] and cgroups.core_limits.__wrapped__() == [2]
    monkeypatch.setattr(cgroups, "core_limits", lambda: [1])
    assert usable_cores() == 1
