"""Times, typed tables and workbooks as people have them, and the quick way through plain text."""

import datetime
import os
import subprocess
import sys
from xml.etree import ElementTree

import numpy as np
import openpyxl
import pandas as pd
import pyarrow as pa
import pytest
from pyarrow import feather, parquet

import gfpop
from gfpop.base.dates import read_dates
from gfpop.files import tables


@pytest.mark.parametrize(
    ("text", "meant"),
    [
        ("20240301T063000Z", "2024-03-01T06:30"),
        ("20240301T0630+0130", "2024-03-01T05:00"),
        ("2024-03-01T06", "2024-03-01T06:00"),
        ("2024-03-01T06:30,5", "2024-03-01T06:30:30"),
        ("2024-W09-5T24:00", "2024-03-02"),
        ("2024W095", "2024-03-01"),
        ("2024-061", "2024-03-01"),
        ("2024-03-01T12:00:00.000000001-01", "2024-03-01T13:00:00.000000001"),
    ],
)
def test_iso_8601(text, meant):
    assert read_dates([text]).times == np.datetime64(meant)


@pytest.mark.parametrize(
    "text", ["78:00:00", "3 days, 6:00:00", "3 days 06:00:00", "P3DT6H", "P3.25D"]
)
def test_durations(text):
    assert read_dates([text, "0:00:01"]).times.tolist() == [78 * 3600 * 10**9, 10**9]


def test_two_digit_years_in_front():
    days = np.datetime64("2024-01-01") + np.arange(90)
    cells = [str(day)[2:] for day in days]
    assert (read_dates(cells).times == days).all() and "year" in read_dates(
        cells[::2] + cells[1::2]
    ).doubt


def test_midnight_in_each_group_and_text_that_has_no_order(tmp_path):
    (path := tmp_path / "t.csv").write_text(
        "g,t,y\na,23:00,1\na,23:50,2\na,00:10,3\nb,00:30,4\nb,04:00,5\n"
    )
    assert [
        (np.diff(own.times) > np.timedelta64(0)).all() for own in gfpop.read(path, x="t", by="g")
    ] == [1, 1]
    with pytest.warns(UserWarning, match="keep the file's order"):
        next(gfpop.read(path, x="g"))


@pytest.mark.parametrize(
    "kind", [lambda m: datetime.time(9, m), lambda m: datetime.timedelta(minutes=m)]
)
def test_times_of_the_standard_library(kind):
    assert gfpop.fit([5, 1, 5, 1], "free", 1, x=list(map(kind, [30, 10, 50, 0]))).ends.tolist() == [
        2,
        4,
    ]


def test_zoned_times_in_a_regressor():
    when, y = pd.Series(pd.date_range("2024", periods=4, freq="h", tz="Europe/Paris")), [1, 1, 5, 5]
    for x in (when, when.to_frame("t")):
        assert gfpop.Regressor("isotonic", 1).fit(x, y).predict(x).tolist() == y


@pytest.mark.parametrize("write", [parquet.write_table, feather.write_feather])
def test_typed_columns(tmp_path, write):
    columns = {
        "id": pa.array([2**53, 2**53 + 1, None]),
        "site": pa.array(["a", None, "b"]).dictionary_encode(),
        "clock": pa.array([3, 2, 1], pa.time64("ns")),
        "stamp": pa.array([3, 2, 1], pa.timestamp("ns", "Europe/Paris")),
        "y": [1.0, None, 3.0],
    }
    write(pa.table(columns), path := tmp_path / "t")
    assert [own.name for own in gfpop.read(path, column="5", by="id")] == [
        str(2**53),
        str(2**53 + 1),
        "",
    ]
    assert [own.name for own in gfpop.read(path, column="Y", by="site")] == ["a", "", "b"]
    for x in ("clock", "stamp"):
        assert next(gfpop.read(path, column="y", x=x)).fit("free", 0).fit.order.tolist() == [
            2,
            1,
            0,
        ]


def test_merged_cells_formulas_and_a_far_style(tmp_path):
    sheet = (book := openpyxl.Workbook()).active
    for row in [("plot", "y"), ("n", 1), (None, 2), ("s", 3), (None, "=B4+1")]:
        sheet.append(row)
    sheet.merge_cells("A2:A3")
    sheet["XFD1"].font = openpyxl.styles.Font(bold=True)
    book.save(path := tmp_path / "t.xlsx")
    with pytest.warns(UserWarning, match="formulas in B5"):
        found = {own.name: own.values.tolist() for own in gfpop.read(path, by="plot")}
    assert found == {"n": [1, 2], "s": [3]}


@pytest.mark.parametrize(
    "odd", ["", "7,NA,a", '7,"1.5","é"', ",,", "# note", "7, 1.5,a", "7,1e-320,a", "7.5,.5e1,a"]
)
def test_the_quick_way_reads_what_the_careful_one_does(rng, tmp_path, monkeypatch, odd):
    values = rng.normal(size=3000) * 10.0 ** rng.integers(-25, 25, 3000)
    lines = [f"{i},{value!r},{'ab'[i % 2]}" for i, value in enumerate(values.tolist())]
    lines.insert(2000, odd)
    (path := tmp_path / "t.csv").write_text("\r\n".join(["A title", "t,y,g", *lines]), "utf-8")

    def read():
        found = gfpop.read(path, column="y", x="t", by="g")
        return [(s.name, s.values.tobytes(), s.x.tobytes(), s.lines.tolist()) for s in found]

    quick = read()
    monkeypatch.setattr(tables, "scan_plain", lambda *_: None)
    assert quick == read()


def test_scaffolds_in_no_order(rng, tmp_path):
    lines = [f"s{s}\t{i}\t{i + 1}\t{s + i}\n" for s in range(200) for i in range(5)]
    (path := tmp_path / "t.bg").write_text("".join(mixed := rng.permutation(lines).tolist()))
    for own in gfpop.read(path):
        assert [mixed[line - 1] for line in own.lines] == lines[5 * int(own.name[1:]) :][:5]


@pytest.mark.process
def test_text_stays_text(tmp_path):
    (tmp_path / "t.csv").write_text("lot,höhe\nZürich\x1d2,1\nZürich\x1d2,2\n", "utf-8")
    plain = os.environ | {"LC_ALL": "C", "PYTHONUTF8": "0", "PYTHONCOERCECLOCALE": "0"}
    line = [
        sys.executable,
        *["-m", "gfpop", "fit", "free", "t.csv", "--by", "lot", "--plot", "p.svg", "--column"],
        "höhe".encode(),
    ]
    assert "Zürich".encode() in subprocess.check_output(line, env=plain, cwd=tmp_path)
    assert ElementTree.parse(tmp_path / "p.svg").getroot().tag.endswith("svg")


def test_fragments_with_names(rng, tmp_path):
    places = np.sort([*rng.integers(0, 200_000, 2000), *rng.integers(90_000, 90_300, 150)])
    for name, more in (("three.bed", ""), ("four.bed", "\tread7"), ("dots.bed", "\t.")):
        (tmp_path / name).write_text("".join(f"chr1\t{at}\t{at + 180}{more}\n" for at in places))
    three, *others = (list(gfpop.call_peaks(path)) for path in sorted(tmp_path.iterdir())[::-1])
    assert len(three) == 1
    assert others == [three, three]


@pytest.mark.parametrize("model", ["free", "general", "trend", "updown", "levels"])
@pytest.mark.filterwarnings("error")
def test_the_largest_values_and_weights(rng, model):
    y = np.repeat([1.0, 5.0, 2.0, 6.0], 100) + rng.normal(0, 0.3, 400)
    fit = gfpop.fit(y * 1e74, model, weights=np.full(400, 1e10))
    assert fit.ends.tolist() == [100, 200, 300, 400]
