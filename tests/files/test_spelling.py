"""Numbers and dates come back as they were meant, or the doubt is named."""

import contextlib
import csv
import datetime
import io
import sys
import warnings
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import openpyxl
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
import xarray as xr
import xlsxwriter

import gfpop
from gfpop.base.dates import read_dates
from gfpop.files.live import LiveTable
from gfpop.files.tables import TableOptions
from gfpop.model.spec import support_of

# The decimal mark, that of thousands, and the delimiters that go with them.
LOCALES = [
    (".", "", ",;\t|"),
    (".", ",", ",;\t"),
    (",", "", ";\t"),
    (",", ".", ";\t"),
    (",", "\u202f", ";\t"),
    (".", "'", ";,"),
]
DATES = {
    "%Y-%m-%d": None, "%d/%m/%Y": "day-first", "%m/%d/%Y": "month-first", "%d.%m.%Y": "day-first",
    "%m.%d.%Y": "month-first", "%d-%m-%y": "day-first", "%m/%d/%y": "month-first",
    "%y.%m.%d": "year-first", "%y/%m/%d": "year-first", "%Y%m%d": "year-first",
    "%d-%b-%y": "day-first",
    "%y-%b-%d": "year-first", "%B %d, %Y": None, "%a %b %d %H:%M:%S %Y": None,
    "[%d/%b/%Y:%H:%M:%S +0000]": None, "%Y-%m-%d %H:%M UTC": None,
}  # fmt: skip
DISTRACTIONS = ["142.250.185.110", "1,5", "2.75", "v1.2.3", "31/12/2020", "1.234,5", "50%", "TRUE"]


def random_table(seed):
    rng = np.random.default_rng(seed)
    mark, grouping, delimiters = LOCALES[rng.integers(len(LOCALES))]
    rows, digits, form = (
        rng.choice([8, 60, 1500]),
        rng.choice([0, 1, 3, 4]),
        str(rng.choice(list(DATES))),
    )
    y = rng.normal(rng.choice([0, 20, 1000, 3e4, 2e6]), rng.choice([1, 30]), rows).round(digits)
    start = np.datetime64("1985-01-01") + rng.integers(14_000)
    days = pd.date_range(
        start, periods=rows, freq=rng.choice(["D", "7D", "MS"] if rows < 100 else ["D"])
    )
    marks = str.maketrans({",": grouping, ".": mark})
    numbers = [f"{value:,.{digits}f}".translate(marks) for value in y]
    text = io.StringIO()
    writer = csv.writer(text, delimiter=str(rng.choice(list(delimiters))), lineterminator="\n")
    other, another = rng.choice(DISTRACTIONS, 2)
    cells = (
        (other, day, number, another)
        for day, number in zip(days.strftime(form), numbers, strict=True)
    )
    writer.writerows([("host", "day", "y", "note"), *cells])
    return text.getvalue(), y, days.to_numpy(), {"decimal": mark, "dates": DATES[form]}


def said_while(read):
    with warnings.catch_warnings(record=True) as seen:
        warnings.simplefilter("always")
        try:
            return read(), " ".join(str(own.message) for own in seen)
        except gfpop.DataError as error:
            return None, str(error)


@pytest.mark.parametrize("seed", range(300))
def test_any_locale_is_read_or_its_doubt_is_named(seed, tmp_path):
    text, y, days, settings = random_table(seed)
    (path := tmp_path / "t.csv").write_text(text)
    signal, said = said_while(lambda: next(gfpop.read(path, column="y", x="day")))
    assert "--decimal" in said or np.array_equal(signal.values, y), said
    assert signal is None or "--dates" in said or np.array_equal(signal.times, days), said
    signal, said = said_while(lambda: next(gfpop.read(path, column="y", x="day", **settings)))
    assert said == "" and np.array_equal(signal.values, y) and np.array_equal(signal.times, days)


def watched(text, size, monkeypatch, **options):
    """What a watch reads from a pipe that gives so many bytes at a time."""
    data = io.BytesIO(text.encode())
    monkeypatch.setattr(
        sys, "stdin", SimpleNamespace(buffer=SimpleNamespace(read1=lambda _: data.read(size)))
    )
    table = LiveTable(
        "-", TableOptions(**options), support_of(gfpop.load("free")), 500, "x" in options
    )
    batches, said = said_while(lambda: list(table.batches()))
    values = batches and np.concatenate([own.values for own in batches]).tolist()
    times = (
        batches
        and batches[0].places
        and np.concatenate([own.places.times for own in batches]).tolist()
    )
    return repr(values), times, said


@pytest.mark.parametrize("seed", range(60))
def test_a_slow_pipe_reads_as_a_file_does(seed, monkeypatch):
    text, y, days, _ = random_table(seed)
    fast, slow = (watched(text, size, monkeypatch, column="y", x="day") for size in (1 << 20, 37))
    values, times, said = fast
    assert slow == fast and (
        "--d" in said
        or (values == repr(y[:, None].tolist()) and np.array_equal(np.array(times, "M8[us]"), days))
    )


def test_a_column_that_starts_late_is_watched_or_named(monkeypatch):
    assert watched("a,b\n" + "1,\n" * 99 + "1,2\n", 4, monkeypatch, column="all")[0].endswith(
        "[1.0, 2.0]]"
    )
    assert (
        "b is empty so far"
        in watched("a,b\n" + "1,\n" * 600 + "1,2\n", 4, monkeypatch, column="all")[2]
    )


@pytest.mark.parametrize("rows", [9, 1200])
@pytest.mark.parametrize(
    ("usual", "last", "meant", "words"),
    [
        ("995", "1.002", None, "--decimal"),
        ("1.002", "1.002,5", [1002, 1002.5], "decimal comma"),
        ("1.002", "0.999", [1.002, 0.999], ""),
        ("21.500", "22.500", [21.5, 22.5], "could mark thousands"),
        ("12,5 %", "50%", [0.125, 0.5], "percentages"),
        ("TRUE", "false", [1, 0], "TRUE and FALSE"),
        ("5%", "7", None, "like the other rows"),
    ],
)
def test_the_whole_column_decides(usual, last, meant, words, rows, gfpop_command):
    Path("t.csv").write_text("name;y\n" + f"a;{usual}\n" * rows + f"a;{last}\n")
    run = gfpop_command("fit free t.csv --penalty 1e-9")
    assert words in run.err and ("warning" in run.err) == (words == "could mark thousands")
    assert (
        run.refused()
        if meant is None
        else [float(row[-1]) for row in run.rows[1:]] == pytest.approx(meant)
    )


def test_flags_and_percentages_do_not_compete_with_numbers(gfpop_command):
    Path("t.csv").write_text("ok,share,y\nTRUE,5%,3\nFALSE,6%,3\n")
    assert gfpop_command("fit free t.csv").rows[1][-1] == "3"


@pytest.mark.parametrize(
    ("cells", "first", "last"),
    [
        (["Dec-23", "Jan-24", "Feb-24"], "2023-12-01", "2024-02-01"),
        (["2024-03-31 01:30 CET", "2024-03-31 03:30 CEST"], "2024-03-31T00:30", "2024-03-31T01:30"),
        (["1/13/2024 2:05 PM PST"], "2024-01-13T22:05", "2024-01-13T22:05"),
        (["2024-01-01 10:00 IST", "2024-01-02 10:00 IST"], "2024-01-01T10", "2024-01-02T10"),
        (
            ["Mon Jan  1 10:00:00 2024", "Tue Jan  2 10:00:00 EST 2024"],
            "2024-01-01T10",
            "2024-01-02T15",
        ),
        (
            ["[10/Oct/2000:13:55:36 -0700]", "10/Oct/2000:23:00:00"],
            "2000-10-10T20:55:36",
            "2000-10-10T23",
        ),
        (
            ["Wed, 03 Jan 2024 10:00:00 GMT", "Thu Jan 04 2024 10:00:00 GMT+0100 (Mitteleuropa)"],
            "2024-01-03T10",
            "2024-01-04T09",
        ),
        (["22.01.30", "22.01.31", "22.02.01"], "2022-01-30", "2022-02-01"),
        (["31/12/67", "31/12/68", "31/12/69"], "1967-12-31", "1969-12-31"),
    ],
)
def test_forms_of_dates(cells, first, last):
    dates = read_dates(cells)
    assert dates.doubt is None and list(dates.times[[0, -1]]) == [
        np.datetime64(first),
        np.datetime64(last),
    ]


def test_what_cannot_be_placed():
    assert read_dates(["Jan-30", "Jan-31", "Feb-01", "Feb-02"]) is None
    assert np.isnat(read_dates(["2024-01-01 10:00 GMT"] * 2 + ["2024-06-01 10:00 IST"]).times[-1])


def test_labels_beside_dates_of_digits(gfpop_command):
    days = pd.date_range("2022-12-20", periods=30).strftime("%Y%m%d")
    pd.DataFrame({"d": days, "y": np.repeat([0, 9], 15)}).to_csv("t.csv", index=False)
    Path("l.csv").write_text("20230102,20230106,1breakpoint\n")
    for option, words in ("", "give --dates year-first"), ("--dates year-first", "read as dates"):
        run = gfpop_command(f"fit free t.csv --x d --labels l.csv {option}")
        assert run.rows[2][0] == "20230104" and words in run.err and "0 false negative" in run.err


STEP, DAYS = np.repeat([0.0, 9], 6), pd.date_range("2020-01-01", periods=12)


@pytest.mark.parametrize("make", [pd.DataFrame, pl.DataFrame, pa.table])
@pytest.mark.parametrize(
    "times", [DAYS.to_numpy(), DAYS.to_numpy("M8[D]"), np.diff(DAYS.to_numpy(), prepend=DAYS[:1])]
)
def test_a_column_of_dates_is_never_data(make, times):
    with pytest.raises(gfpop.DataError, match="when"):
        gfpop.fit(make({"y": STEP, "when": times}), "free")
    with pytest.raises(gfpop.DataError, match="when"):
        gfpop.fit(STEP, "free", covariates=make({"z": STEP, "when": times}))


def test_zones_of_any_library_and_any_year():
    local = DAYS.tz_localize("Europe/Berlin")
    for x in (
        xr.DataArray(STEP, coords={"t": local}).t,
        pl.from_pandas(local.to_series()),
        pa.array(local),
    ):
        positions = gfpop.fit(STEP, "free", 1, x=x).segments.positions
        assert positions.places[0] == np.datetime64(
            "2019-12-31T23"
        ) and positions.zone.offsets.tolist() == [3600]
    old = pd.date_range("1500", periods=12, freq="YS", unit="s", tz="UTC")
    assert gfpop.fit(STEP, "free", 1, x=old).x[0] == np.datetime64("1500")


def test_columnar_files_by_their_types(gfpop_command):
    frame = pd.DataFrame(
        {"month": pd.period_range("2020-01", periods=12, freq="M"), "y": STEP}, DAYS
    )
    frame.to_parquet("p.parquet")
    assert gfpop_command("fit free p.parquet --x month").rows[2][0] == "2020-07-01"
    assert gfpop_command("fit free p.parquet --x index").rows[2][0].startswith("2020-01-07")
    kinds = pl.DataFrame({"g": pl.Series(list("ab") * 6, dtype=pl.Categorical), "y": STEP})
    kinds.write_ipc("a.arrow"), kinds.write_ipc_stream("stream")
    for name in "a.arrow", "stream":
        assert [
            row[0] for row in gfpop_command(f"fit free {name} --by g --penalty 1").rows[1:]
        ] == list("aabb")


def test_a_folder_of_parquet_files(gfpop_command):
    Path("t/site=a").mkdir(parents=True), Path("t/_SUCCESS").touch()
    for part, value in enumerate(STEP):
        pd.DataFrame({"y": [value]}).to_parquet(f"t/site=a/part.{part}.parquet")
    line = "fit free t --by site --penalty 1 --output-dir out --resume"
    assert gfpop_command("fit free t --by site --penalty 1").rows[1:] == [
        ["a", "0", "6", "level", "0"],
        ["a", "6", "12", "level", "9"],
    ]
    gfpop_command(line), Path("t/site=a/part.11.parquet").unlink()
    assert "0 of 1 inputs are done" in gfpop_command(line).err


def test_a_workbook_as_people_leave_it(gfpop_command):
    book = openpyxl.Workbook()
    book.active.append([1]), setattr(book.active, "sheet_state", "hidden")
    book.active = sheet = book.create_sheet("Sales")
    sheet.append(["day", 2023, 2024])
    for day, value in enumerate(STEP, 1):
        sheet.append([datetime.date(2024, 1, day), 2000, value])
    sheet["XFD1048576"].number_format = "0.0"
    book.save("w.xlsx")
    run = gfpop_command("fit free w.xlsx --column 2024 --penalty 1")
    assert [row[1] for row in run.rows[1:]] == ["6", "12"] and "sheet Sales" in run.err


def test_formulas_that_were_never_computed(gfpop_command):
    with contextlib.closing(xlsxwriter.Workbook("w.xlsx")) as book:
        book.add_worksheet().write_column(0, 0, ["y", 5, 5, "=A2", 5])
    run = gfpop_command("fit free w.xlsx --penalty 1")
    assert len(run.rows) == 2 and "formulas in A4" in run.err


@pytest.mark.parametrize(
    "form", ["%Y-%m-%d", "%Y-%m-%dT%H:%MZ", "%Y-%m-%d %H:%M:%S", "%Y-%m-%dT%H:%M:%S.%f"]
)
@pytest.mark.parametrize("last", [None, "2024-03-01T01:00+01:00", "2023-02-29"])
def test_a_long_column_of_iso_times(form, last, rng, gfpop_command):
    moments = np.datetime64("1000-01-01", "us") + rng.integers(0, 2**57, 3000).astype("m8[us]")
    cells = [moment.strftime(form) for moment in moments.tolist()]
    meant = np.array([cell.rstrip("Z") for cell in cells], "M8[us]")
    rows = [f"{cell},{9 * int(cell > '3000')}\n" for cell in cells + [last] * bool(last)]
    Path("t.csv").write_text("".join(["t,y\n", *rows]))
    run = gfpop_command("fit free t.csv --x t --penalty 1")
    if last == "2023-02-29":
        assert run.refused("line 3002")
        return
    [signal] = gfpop.read("t.csv", x="t")
    assert np.array_equal(signal.times[:3000], meant) and signal.x.tolist()[:3000] == cells
    assert run.rows[2][:2] == [min(cell for cell in cells if cell > "3000"), max(cells)]
