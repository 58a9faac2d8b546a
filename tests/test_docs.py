"""Runs the examples in the README and in docs/, each page in a folder of its own."""

import os
import re
import subprocess
import sys
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pytest
from genome.simulated import as_bam, simulate

import gfpop

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
EXAMPLE = re.compile(r"^```(\w+)\n(.*?)^```", re.S | re.M)


def write_inputs():
    rng = np.random.default_rng(0)
    rates = np.repeat([2, 12, 2], [100, 50, 150])
    for name in ("coverage", "sample1", "sample2"):
        Path(f"{name}.bedGraph").write_text(
            "".join(f"chr1 {i} {i + 1} {y}\n" for i, y in enumerate(rng.poisson(rates)))
        )
        Path(f"{name}.labels.bed").write_text(
            "chr1 0 80 noPeaks\nchr1 85 115 peakStart\nchr1 135 165 peakEnd\n"
        )
    Path("sensor.csv").write_text(
        "site,time,level\n" + "".join(f"a,{t},{y}\n" for t, y in enumerate(rng.normal(rates)))
    )
    Path("distrusted.bed").write_text("chr1 0 500\n")


def write_reads(rng):
    sites = [100_000, 400_000]
    as_bam(simulate(rng, ["chr1"], sites, bases=500_000), "reads.bam")
    as_bam(simulate(rng, ["chr1"], [], bases=500_000), "control.bam")


def run_shell(code):
    # There is no Slurm here, and the tests are already inside an installation and `make`.
    syntax_only = ["-n"] if re.search(r"^(#SBATCH|make |pip )", code, re.M) else []
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    subprocess.run(
        ["bash", "-e", *syntax_only, "-c", code],
        env=os.environ | {"PATH": path},
        check=True,
        timeout=300,
    )


@pytest.mark.parametrize(
    "page", [p for p in PAGES if EXAMPLE.search(p.read_text())], ids=lambda page: page.name
)
def test_examples(page, tmp_path, monkeypatch, rng):
    monkeypatch.chdir(tmp_path)
    write_inputs()
    if "reads.bam" in page.read_text():
        write_reads(rng)
    names = {}
    for language, code in EXAMPLE.findall(page.read_text()):
        assert language in ("python", "yaml", "sh")
        if language == "python":
            exec(code, names)
        elif language == "sh":
            run_shell(code)
        else:
            (file := Path(code.partition("\n")[0].removeprefix("# "))).write_text(code)
            assert not gfpop.load(file).unusable_states()
    plt.close("all")


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links(page):
    for target, anchor in re.findall(r"\]\((?!http)([^)#]+)#?([^)]*)\)", page.read_text()):
        assert (page.parent / target).exists()
        if anchor:
            headings = re.findall(r"^#+ (.*)", (page.parent / target).read_text(), re.M)
            assert anchor in [heading.lower().replace(" ", "-") for heading in headings]


def test_the_gallery_shows_every_preset():
    assert re.findall(r"^## (.*)", (ROOT / "docs/gallery.md").read_text(), re.M) == gfpop.presets()
