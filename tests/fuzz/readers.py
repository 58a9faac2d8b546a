"""Mutates good files, and feeds them to the readers. Only gfpop's own errors may come back.

python -m fuzz.readers SECONDS
"""

import gzip
import io
import random
import sys
import tempfile
import time
import traceback
import warnings
from itertools import count
from pathlib import Path

import numpy as np
import pandas as pd
import pybigtools
import pysam

import gfpop
from gfpop.model.loading import preset_text

STORED = Path(__file__).parents[1] / "stored"
TOKENS = [
    *(bytes([byte]) for byte in b'\0\t\n\r "#$&*,-.:;[]{|}\x1a\xff'),
    *b"1e999 -0 nan inf 1e-320 99999999999999999999 null NA".split(),
    *b"<<: !!set --- sep=; track \xef\xbb\xbf \xff\xfe".split(),
]


def _fit_model(path):
    model = gfpop.load(path)
    assert gfpop.Model.from_yaml(model.to_yaml()) == model
    model.to_dot()
    assert np.isfinite(gfpop.fit([0.5, 1, 0.25, 1], model).cost)


def _fit_file(**options):
    def fit(path):
        results = [signal.fit("peak") for signal in gfpop.read(path, **options)]
        assert all(np.isfinite(result.fit.cost) for result in results)
        gfpop.write(results, path.with_name("out.json"))
        assert len(gfpop.load_results(path.with_name("out.json"))) == len(results)

    return fit


def _fit_probes(model):
    def fit(path):
        results = [signal.fit(model) for signal in gfpop.read(path, model)]
        assert all(np.isfinite(result.fit.cost) for result in results)
        gfpop.write(results, path.with_name("out.cns"))

    return fit


def _call_peaks(path):
    peaks = gfpop.call_peaks(path, path, qvalue=1, bin=100_000)
    assert (peaks.starts < peaks.ends).all() and np.isfinite(peaks.minus_log10_q).all()


def _call_on_bam(path):
    """The records are damaged, and their compression is sound."""
    pysam.tabix_compress(str(path), str(packed := path.with_suffix(".bam")), force=True)
    _call_peaks(packed)


def _bam_records():
    header = pysam.AlignmentHeader.from_references(["c"], [999])
    lines = ["a 0 c 5 60 9M * 0 0 * *", "b 99 c 7 60 9M = 90 92 * *", "u 4 * 0 0 * * 0 0 * *"]
    with tempfile.TemporaryDirectory() as folder:
        with pysam.AlignmentFile(path := Path(folder, "r.bam"), "wb", header=header) as file:
            for line in lines:
                file.write(pysam.AlignedSegment.fromstring(line.replace(" ", "\t"), header))
        return gzip.decompress(path.read_bytes())


def _bigwig():
    with tempfile.TemporaryDirectory() as folder:
        rows = [("c", 0, 9, 1.0), ("c", 20, 31, 8.5), ("d", 5, 6, 2.0)]
        pybigtools.open(path := f"{folder}/t.bw", "w").write({"c": 99, "d": 9}, rows)
        return Path(path).read_bytes()


def _targets():
    table, track, npy = (
        b"id,t,y\na,1,2.5\na,2,NA\nb,1,7\nb,3,1\n",
        b"c 0 9 1\nc 20 31 8.5\nd 5 6 2e1\n",
        io.BytesIO(),
    )
    np.save(npy, np.arange(4))
    pd.DataFrame({"y": [1.5, 2]}).to_excel(workbook := io.BytesIO(), index=False)
    models = [preset_text(name).encode() for name in ("anomaly", "beats", "calcium", "peak")]
    return [
        *(
            ("m.yaml", text, _fit_model)
            for text in [*models, (STORED / "model-v1.yaml").read_bytes()]
        ),
        ("t.csv", table, _fit_file(by="id", x="t")),
        (
            "t.csv",
            table.replace(b",", b";").replace(b".", b","),
            _fit_file(column="y", weights="t"),
        ),
        ("t.txt", b"title\n1.5\n2\n\n3\n", _fit_file()),
        ("t.npy", npy.getvalue(), _fit_file()),
        ("t.bg", track, _fit_file()),
        (
            "t.cnr",
            b"chrom start end gene log2 baf weight\n"
            b"c 0 9 A,B 1 .5 1\nc 9 20 - -2 NA .5\nd 1 2 C 0 1 1\n",
            _fit_probes("copynumber"),
        ),
        (
            "t.cov",
            b"c\t5\t5\t50\t1\t1\nc\t9\t9\t0\t0\t7\nd\t2\t2\t100\t3\t0\n",
            _fit_probes("methylation"),
        ),
        ("n.csv", b"chr,pos,N,X\nc,5,4,1\nc,9,2,2\nd,2,0,0\n", _fit_probes("methylation")),
        ("t.bg", track, _fit_file(region="c:3-25", gaps="missing", bin=4)),
        ("t.bg.gz", gzip.compress(track), _fit_file()),
        (
            "t.wig",
            b"fixedStep chrom=c start=5 step=3 span=2\n1\n8\nvariableStep chrom=d\n4 2.5\n",
            _fit_file(),
        ),
        (
            "t.cnr",
            b"chromosome\tstart\tend\tgene\tlog2\n1\t0\t9\t-\t1\n1\t20\t31\ta b\t8\n",
            _fit_file(),
        ),
        ("t.regions.bed", b"1\t0\t9\tg\t1\n1\t9\t31\th\t8\n", _fit_file(column="5")),
        ("t.csv", b"day,y\n,mV\n13/01/2024 2:05 PM,1\n#2,3\nMar 1 2024,4\n", _fit_file(x="day")),
        ("t.bw", _bigwig(), _fit_file()),
        ("t.parquet", pd.DataFrame({"y": [1.5, 2]}).to_parquet(), _fit_file()),
        ("t.xlsx", workbook.getvalue(), _fit_file()),
        ("r.bed", b"c\t0\t9\tr\t60\t+\nc\t20\t31\tr\t3\t-\nd\t5\t9\tr\t60\t-\n", _call_peaks),
        ("r.bedpe", b"c 0 9 c 50 60 r 60 + -\nc 7 9 . -1 -1 r 0 + .\n", _call_peaks),
        ("fragments.tsv", b"#x\nc\t0\t90\tACGTACGT-1\t2\nc\t9\t70\tACGTACGA-1\t1\n", _call_peaks),
        ("r.records", _bam_records(), _call_on_bam),
        ("t.bg", track, _call_peaks),
        ("l.bed", b"c\t0\t9\tpeaks\nc\t9\t20\tnoPeaks\n", gfpop.read_labels),
        ("l.csv", b"start,end,label\n0,9,1breakpoint\n", gfpop.read_labels),
        (
            "f.json",
            (STORED / "fit-v1.json").read_bytes(),
            lambda path: repr(gfpop.load_results(path)),
        ),
        (
            "p.yaml",
            (STORED / "regression-v1.yaml").read_bytes(),
            lambda path: gfpop.fit([1, 9, 1], "peak", path),
        ),
    ]


def mutate(content, rng):
    for _ in range(rng.randint(1, 4)):
        start, other = rng.randint(0, len(content)), rng.randint(0, len(content))
        insert = rng.choice(
            [
                b"",
                rng.choice(TOKENS),
                rng.choice(TOKENS),
                content[other : other + 20],
                rng.randbytes(1),
            ]
        )
        content = content[:start] + insert + content[start + rng.choice([0, 0, 1, 1, 3, 20]) :]
    return content


def faults(seeds):
    """Yields (seed, content, traceback) for each crash."""
    targets = _targets()
    with tempfile.TemporaryDirectory() as folder, warnings.catch_warnings():
        warnings.simplefilter("ignore", UserWarning)
        warnings.simplefilter("error", RuntimeWarning)
        for seed in seeds:
            name, good, use = targets[seed % len(targets)]
            (path := Path(folder) / name).write_bytes(content := mutate(good, random.Random(seed)))
            try:
                use(path)
            except (gfpop.ModelError, gfpop.DataError, gfpop.InfeasibleError):
                pass
            except Exception:
                yield seed, content, traceback.format_exc(limit=-2)


def main(seconds):
    deadline, numbers = time.monotonic() + seconds, count()
    found = list(faults(iter(lambda: next(numbers) if time.monotonic() < deadline else None, None)))
    for seed, content, trace in {fault[2]: fault for fault in found}.values():
        print(seed, content[:300], trace, sep="\n")
    print(f"{next(numbers)} files, {len(found)} crashes")
    return bool(found)


if __name__ == "__main__":
    sys.exit(main(float(sys.argv[1])))
