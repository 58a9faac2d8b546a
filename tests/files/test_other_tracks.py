"""Tracks that are not plain bedGraph, and the ends of those that leave their zeros out."""

import gzip
import struct
from pathlib import Path

import pytest

import gfpop

VALUES = [1, 1, 1, 9, 9, 1, 1, 2]
PEAK = ["130", "150", "peak", "9"]


def rows_like(form):
    return "".join(form.format(100 + 10 * i, 110 + 10 * i, y) + "\n" for i, y in enumerate(VALUES))


TRACKS = {
    "fixed.wig": (
        "track type=wiggle_0\nfixedStep chrom=1 start=101 step=10 span=10\n" + rows_like("{2}"),
        "",
    ),
    "variable": (
        "variableStep chrom=1 span=10\n"
        + "".join(f"{101 + 10 * i} {y}\n" for i, y in enumerate(VALUES)),
        "",
    ),
    "per-base.bed": (rows_like("1\t{}\t{}\t{}"), ""),
    "numbers": (rows_like("1 {} {} {}"), ""),
    "counted.bedgraph": (rows_like("1\t{}\t{}\t{}\t7"), ""),
    "regions.bed": (rows_like("1\t{}\t{}\ta gene\t{}"), ""),
    "two.bed": (rows_like("1\t{}\t{}\t7\t{}"), "--column 5"),
    "s.cnr": (
        "chromosome\tstart\tend\tgene\tdepth\tlog2\n" + rows_like("1\t{}\t{}\t-\t{}\t0"),
        "--column depth",
    ),
    "log.cnr": (
        "chromosome\tstart\tend\tgene\tdepth\tlog2\n" + rows_like("1\t{}\t{}\t-\t0\t{}"),
        "",
    ),
}


@pytest.mark.parametrize("name", TRACKS)
def test_each_kind(gfpop_command, name):
    text, options = TRACKS[name]
    Path(name).write_text(text)
    Path(f"{name}.gz").write_bytes(gzip.compress(text.replace("\n", "\r\n").encode()))
    for path in (name, f"{name}.gz"):
        done = gfpop_command(f"fit peak {path} --penalty 30 --state peak {options}")
        assert done.rows[1:] == [["1", *PEAK]]


@pytest.mark.parametrize(
    ("name", "text", "cause"),
    [
        ("t.wig", "1\n2\n", "line 1: expected fixedStep"),
        ("t.wig", "fixedStep chrom=c\n1\n", "needs chrom= and start="),
        ("t.wig", "variableStep chrom=c\n0 1\n", "line 2: the position '0'"),
        ("t.wig", "fixedStep chrom=c start=1\n1\nx\n", "line 3: the value 'x'"),
        ("t.bed", TRACKS["two.bed"][0], "--column: 4, 5"),
        ("t.cnr", TRACKS["s.cnr"][0] + "1\t900\t910\n", "line 10: 3 columns"),
    ],
)
def test_what_is_wrong(gfpop_command, name, text, cause):
    Path(name).write_text(text)
    assert gfpop_command(f"fit peak {name}").refused(cause)


def test_a_table_of_intervals_stays_one_if_it_is_treated_as_one(gfpop_command):
    Path("t.tsv").write_text(rows_like("1\t{}\t{}\t{}"))
    assert gfpop_command("fit peak t.tsv --column 4 --x 2 --penalty 3").rows[2][:2] == [
        "130",
        "140",
    ]


def test_peaks_at_the_ends_of_a_track_without_its_zeros(gfpop_command):
    piles = [
        ["c", "0", "400"],
        ["c", "20000", "20400"],
        ["c", "50000", "50400"],
        ["d", "70", "470"],
    ]
    Path("t.bg").write_text("".join(" ".join(pile) + " 50\n" for pile in piles))
    Path("l.bed").write_text("c 0 100 peakStart\nc 50300 50500 peakEnd\n")
    for more in ("--penalty 100", "--penalty 100 --labels l.bed --obey-labels"):
        assert [
            row[:3] for row in gfpop_command(f"fit peak t.bg --state peak {more}").rows[1:]
        ] == piles
    Path("t.bg").write_text("c 0 400 50\nc 400 20000 0\nc 20000 20400 50\nc 20400 50000 0\n")
    assert gfpop_command("fit peak t.bg --penalty 100").rows[1][3] == "background"


def test_a_scaffold_that_is_too_short_loses_no_other(gfpop_command):
    Path("t.bg").write_text("short 0 9 1\n" + rows_like("c {} {} {}"))
    done = gfpop_command("fit peak t.bg --segments 3")
    assert [row[0] for row in done.rows[1:]] == ["c"] * 3 and "left out t.bg, short" in done.err


def test_the_signal_value_of_log_ratios_is_a_difference(gfpop_command):
    Path("t.bg").write_text("c 0 10 -2\nc 10 20 -0.5\nc 20 30 -2\n")
    assert (
        gfpop_command("fit peak t.bg --loss gaussian --penalty 1 --format narrowPeak").rows[0][6]
        == "1.5"
    )


def test_compressed_and_empty_bigwig(gfpop_command):
    rows = [("1", 100 + 10 * i, 110 + 10 * i, float(y)) for i, y in enumerate(VALUES)]
    pytest.importorskip("pybigtools").open("t.bw", "w").write({"1": 999}, rows)
    Path("packed").write_bytes(gzip.compress(whole := Path("t.bw").read_bytes()))
    assert gfpop_command("fit peak packed --penalty 30 --state peak").rows[1] == ["1", *PEAK]
    header = whole[:8] + struct.pack("<Q", 64) + whole[16:64]
    Path("empty.bw").write_bytes(header + struct.pack("<4I2Q", 0x78CA8C91, 0, 0, 8, 0, 0))
    assert gfpop_command("fit peak empty.bw").refused("there are no rows")


def test_our_own_compressed_json(tmp_path):
    gfpop.write(fit := gfpop.fit([1, 9], "free", 1), tmp_path / "f.json.gz")
    assert gfpop.load_fit(tmp_path / "f.json.gz") == fit


def test_bigwig_against_pybigtools_over_many_blocks_and_contigs(rng, tmp_path):
    pybigtools, path = pytest.importorskip("pybigtools"), str(tmp_path / "t.bw")
    sizes = {f"s{number:03}": 5000 if number % 100 == 0 else 2 for number in range(600)}
    rows = [(c, i, i + 1, float(rng.random())) for c, size in sizes.items() for i in range(size)]
    pybigtools.open(path, "w").write(dict.fromkeys(sizes, 9999), rows)
    theirs, tracks = pybigtools.open(path), list(gfpop.read(path))
    assert [track.name for track in tracks] == list(sizes)
    for track in tracks:
        own = zip(track.bounds, track.bounds[1:], track.values, strict=False)
        assert list(own) == list(theirs.records(track.name))


@pytest.mark.parametrize("order", "<>")
def test_bigwig_in_steps(tmp_path, order):
    """Unpacked, in a variable step and then a fixed one."""

    def pack(form, *values):
        return struct.pack(order + form, *values)

    variable = pack("5IBxH", 0, 10, 35, 0, 5, 2, 2) + pack("IfIf", 10, 1, 30, 2)
    fixed = pack("5IBxH", 0, 35, 50, 10, 5, 3, 2) + pack("ff", 3, 4)
    names = pack("4I2Q", 0x78CA8C91, 1, 1, 8, 1, 0) + pack("BxH1sII", 1, 1, b"c", 0, 99)
    first = 64 + len(names)
    second = first + len(variable)
    index = pack("I44xBxH", 0x2468ACE0, 1, 2) + pack(
        "16xQQ16xQQ", first, len(variable), second, len(fixed)
    )
    header = pack("I4xQ8xQ32x", 0x888FFC26, 64, second + len(fixed))
    (path := tmp_path / "t.bw").write_bytes(header + names + variable + fixed + index)
    [track] = gfpop.read(path)
    assert track.bounds.tolist() == [10, 15, 30, 35, 40, 45, 50]
    assert track.values.tolist() == [1, 0, 2, 3, 0, 4]
