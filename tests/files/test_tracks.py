import gzip

import numpy as np
import pybigtools
import pytest

import gfpop

ROWS = [("chr2", 10, 20, 1), ("chr2", 30, 40, 8.5), ("chr2", 40, 50, 2), ("chr1", 0, 5, 3)]
CLEAN = "".join("\t".join(map(str, row)) + "\n" for row in ROWS)


@pytest.fixture
def read(tmp_path):
    def read(content=CLEAN, model="peak", name="t.bedGraph", **options):
        (tmp_path / name).write_bytes(content if isinstance(content, bytes) else content.encode())
        return list(gfpop.read(tmp_path / name, model, **options))

    return read


def contents(signals):
    return [(s.name, s.bounds.tolist(), np.nan_to_num(s.values, nan=-1).tolist()) for s in signals]


EXPECTED = [("chr2", [10, 20, 30, 40, 50], [1, 0, 8.5, 2]), ("chr1", [0, 5], [3])]


@pytest.mark.parametrize(
    "content",
    [
        CLEAN,
        CLEAN.replace("\t", "  ").rstrip(),
        "track type=bedGraph\nbrowser hide\n\n" + CLEAN.replace("\n", "\r\n# note\r\n"),
        "chrom\tstart\tend\tvalue\n" + CLEAN,
        "chr2 40 50 2\nchr1 0 5 +3\nchr2 3e+01 40 85e-1\nchr2 33 33 9\nchr2 10 20 1.\n",
        CLEAN.encode("utf-8-sig"),
        CLEAN.replace("\n", "\r").encode("utf-16"),
        gzip.compress(CLEAN[:20].encode(), mtime=0) + gzip.compress(CLEAN[20:].encode(), mtime=0),
    ],
)
@pytest.mark.parametrize("name", ["t.bedGraph", "t.BG.gz", "t.bdg"])
def test_spellings_of_one_track(read, content, name):
    assert contents(read(content, name=name)) == EXPECTED


def test_numbers_are_read_as_python_reads_them(read, rng):
    numbers = rng.normal(size=4000) * 10.0 ** rng.integers(-20, 20, 4000)
    texts = [format(x, spec) for x in numbers for spec in (".3f", ".12f", ".17g", "e")]
    [track] = read(
        "".join(f"c {2**32 + i} {2**32 + i + 1} {text}\n" for i, text in enumerate(texts))
    )
    assert track.values.tolist() == list(map(float, texts)) and track.bounds[0] == 2**32


@pytest.mark.parametrize("pack", [bytes, gzip.compress])
def test_shuffled_chromosomes_across_many_blocks(read, rng, pack):
    order = rng.permutation(120_000)
    tracks = read(
        pack("".join(f"chr{i % 3}\t{i // 3}\t{i // 3 + 1}\t{i}\n" for i in order).encode())
    )
    for track in tracks:
        assert np.array_equal(track.values, np.arange(int(track.name[3]), 120_000, 3))
    assert len(tracks) == 3


def test_bigwig_gives_the_same_rows(tmp_path):
    pybigtools.open(str(tmp_path / "t.bw"), "w").write(
        {"chr1": 99, "chr2": 99}, sorted((*row[:3], float(row[3])) for row in ROWS)
    )
    assert sorted(contents(gfpop.read(tmp_path / "t.bw"))) == sorted(EXPECTED)
    (tmp_path / "cut.bw").write_bytes((tmp_path / "t.bw").read_bytes()[:200])
    with pytest.raises(gfpop.DataError, match="not a whole bigWig"):
        list(gfpop.read(tmp_path / "cut.bw"))


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (CLEAN + "chr2\t35\t36\t1\n", "line 5: chr2:35-36 overlaps 30-40 on line 2"),
        (CLEAN + "chr1\t5\t6\n", "line 5: expected chrom"),
        (CLEAN + "chr1\t5\t6\t1\t2\n", "line 5: expected chrom"),
        (CLEAN + "chr1\t5\t6\t1,5\n", "line 5: the value '1,5'"),
        (CLEAN + "chr1\t7\t6\t1\n", "line 5: the end 6 is before"),
        (CLEAN + "chr1\t-1\t6\t1\n", "line 5: the position '-1'"),
        (CLEAN + "chr1\t5\t6.5\t1\n", "line 5: the position '6.5'"),
        (gzip.compress(CLEAN.encode(), mtime=0)[:-8], "line 5: .* cut off"),
        ("track name=empty\n", "no rows"),
    ],
)
def test_a_fault_names_its_line(read, content, message):
    with pytest.raises(gfpop.DataError, match=message):
        read(content)


def test_gaps_follow_the_loss_unless_told(read):
    assert (
        contents(read(model="free"))[0][2]
        == contents(read(gaps="missing"))[0][2]
        == [1, -1, 8.5, 2]
    )
    assert contents(read(model="free", gaps="zero")) == EXPECTED


def test_segments_are_trimmed_to_their_observed_bases(read):
    result = read(model="free")[0].fit("free", 1)
    assert (result.starts.tolist(), result.ends.tolist()) == ([10, 30, 40], [20, 40, 50])


def test_a_region_and_exclusions(read, tmp_path):
    assert contents(read(region="chr2:25-1,000")) == [("chr2", [25, 30, 40, 50], [0, 8.5, 2])]
    (tmp_path / "x.bed").write_text("chr2 32 36 a\nchr2 34 45 b\nchr1 0 9\n")
    [track] = read(exclude=tmp_path / "x.bed")
    assert track.covered.tolist() == [[10, 32], [45, 50]]
    for region, message in (
        ("2", "choose from chr2, chr1"),
        ("chr2:9-3", "start before end"),
        ("chr2:90-99", "no observed row"),
    ):
        with pytest.raises(gfpop.DataError, match=message):
            read(region=region)


def test_lengths_need_bins(read):
    model = gfpop.Model(states=[{"name": "a", "min_length": 2}], edges=[])
    with pytest.raises(gfpop.ModelError, match="--bin"):
        read()[0].fit(model)
    track = read(model=model, bin=15)[0]
    assert contents([track]) == [("chr2", [10, 15, 30, 45, 50], [1, 1, 95 / 15, 2])]
    assert track.weights.tolist() == [5, 5, 15, 5]
    assert track.fit(model).fit.means == pytest.approx([115 / 30])


def test_bgzip_that_is_cut_between_blocks(tmp_path):
    (plain := tmp_path / "t.bg").write_text("c 0 10 1\n")
    pytest.importorskip("pysam").tabix_compress(str(plain), str(packed := tmp_path / "t.bg.gz"))
    assert len(next(gfpop.read(packed))) == 1
    packed.write_bytes(packed.read_bytes()[:-28])
    with pytest.raises(gfpop.DataError, match="cut off"):
        next(gfpop.read(packed))


def test_long_runs_of_names_that_begin_alike(tmp_path, rng):
    names = ["c", "c1", "c11", "c12", "d1", "c1_" * 9, *(f"e{i}" for i in range(70))]
    lines = []
    for turn in range(2):
        for name, count in zip(names, rng.integers(1, 300, len(names)), strict=True):
            for at in range(1000 * turn, 1000 * turn + count):
                lines += ["# a remark", ""] * (rng.random() < 0.005)
                lines.append(f"{name}\t{at}\t{at + 1}\t{len(lines) + 1}")
    (path := tmp_path / "a.bedGraph").write_text("\n".join(lines))
    for name, signal in zip(names, gfpop.read(path), strict=True):
        own = [number for number, line in enumerate(lines, 1) if line.startswith(f"{name}\t")]
        has_row = signal.lines > 0
        assert signal.lines[has_row].tolist() == signal.values[has_row].tolist() == own
