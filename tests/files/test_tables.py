import bz2
import gzip
import lzma

import numpy as np
import pandas as pd
import pytest

import gfpop

CLEAN = "time,Value\n1,0.5\n2,NA\n3,1200.25\n4,-7\n"
VALUES = [0.5, np.nan, 1200.25, -7]
SAVED_AS = {
    "clean": CLEAN.encode(),
    "bom": CLEAN.encode("utf-8-sig"),
    "utf-16": CLEAN.replace(",", "\t").encode("utf-16"),
    "utf-16 without a mark": CLEAN.encode("utf-16-be"),
    "code page": ("Mesuré en °C\n" + CLEAN).encode("cp1252"),
    "crlf": CLEAN.replace("\n", "\r\n").encode(),
    "cr": CLEAN.replace("\n", "\r").encode(),
    "decimal commas": CLEAN.replace(",", ";").replace(".", ",").encode(),
    "thousands": CLEAN.replace("1200.25", '"1,200.25"').encode(),
    "quotes": "".join('"' + line.replace(",", '","') + '"\n' for line in CLEAN.split()).encode(),
    "title": ("Run 7, second day\n\n" + CLEAN).encode(),
    "padded title": ("Report,\n,\n" + CLEAN).encode(),
    "sep line": ("sep=|\n" + CLEAN.replace(",", "|")).encode(),
    "blank rows": CLEAN.replace("\n", "\n\n,\n").encode(),
    "empty cell": CLEAN.replace("NA", "").rstrip().encode(),
    "spaces": CLEAN.replace(",", "   ").replace("\n", " \n ").encode(),
    "commented header": ("# " + CLEAN.replace(",", " ")).encode(),
    "row names": b'"time" "value"\n"a" 1 0.5\n"b" 2 NA\n"c" 3 1200.25\n"d" 4 -7\n',
    "gzip": gzip.compress(CLEAN.encode("utf-16")),
    "bzip2": bz2.compress(CLEAN.encode()),
    "xz": lzma.compress(CLEAN.encode()),
}


@pytest.fixture
def read(tmp_path):
    def read(content, **options):
        (tmp_path / "t.csv").write_bytes(
            content if isinstance(content, bytes) else content.encode()
        )
        return list(gfpop.read(tmp_path / "t.csv", **options))

    return read


@pytest.mark.parametrize("form", SAVED_AS)
def test_a_file_as_people_save_it(read, form):
    [signal] = read(SAVED_AS[form], column="value", x="TIME")
    assert np.array_equal(signal.values, VALUES, equal_nan=True)
    assert signal.x.tolist() == [1, 2, 3, 4]


@pytest.mark.parametrize(
    "content",
    [
        "0.5\nNA\n1200.25\n-7\n",
        'y\n0.5\n""\n1200.25\n\n-7\n',
        "My title\nsome value\n0,5\n#N/A\n1200,25\n-7\n",
        "Report,\n,\nday,y\na,0.5\nb,\nc,1200.25\nd,-7\n",
        'Report\n""\ny\n0.5\nNA\n1200.25\n-7\n',
        "a,0.5\nb,\nc,1200.25\nd,-7\n",
        ",0\n0,0.5\n1,\n2,1200.25\n3,-7\n",
        "when,y\n2026-01-01 10:00,0.5\n2026-01-01 11:00,\n"
        "2026-01-01 12:00,1200.25\n2026-01-01 13:00,-7\n",
    ],
)
def test_the_only_column_of_numbers_needs_no_name(read, content):
    assert np.array_equal(read(content)[0].values, VALUES, equal_nan=True)


@pytest.mark.parametrize(
    ("content", "options", "message"),
    [
        (CLEAN, {}, "several columns .* --column: time, Value"),
        (CLEAN, {"column": "valeu"}, "did you mean 'Value'"),
        ("a,a\n1,2\n", {"column": "a"}, "use 1 or 2"),
        ("y\n1\noops\n3\n4\n", {}, "line 3: 'oops'"),
        ("x,y\n1,oops\n2,3\n3,4\n", {"column": "y"}, "line 2: 'oops'"),
        ("y\n#DIV/0!\n2\n3\n", {}, "line 2: '#DIV/0!'"),
        ("y\nabout 1.5\n2\n3\n", {}, "line 2: 'about 1.5'"),
        ("day,y\na,1\nb,2\nTotal,3\n", {}, "line 4: 'Total' is a summary"),
        ("y\n1\n1_0\n3\n", {}, "line 3"),
        ("x,y\n1,2\n2,3\n3\n", {"column": "y"}, "line 4: 1 cells"),
        ("x,y\n1,2\n2,3\n3,4,5\n", {"column": "y"}, "line 4: 3 cells"),
        ("x\ty\n1\t1,200\n2\t3,400\n", {"column": "y"}, "line 2: .* --decimal"),
        ("x;y\n1;1,5\n2;2.5\n", {"column": "y"}, "line 3: .* decimal mark"),
        ('x,y\n1,2\n2,3\n3,"4\n4,5\n', {"column": "y"}, "line 4: a quoted cell"),
        ("x,y\n2,1\nNA,1\n", {"x": "x"}, "line 3: x is nan"),
        ("y\n", {}, "no rows"),
        ("", {}, "no rows"),
        ("y\n1\n" + "2" * 3_000_000, {}, "line 3: a line may hold"),
        (b"\x89PNG\0\0\0\1" * 9, {}, "not text"),
        (CLEAN, {"region": "chr1"}, "--region is for tracks"),
    ],
    ids=lambda value: str(value)[:30],
)
def test_what_is_wrong_or_ambiguous(read, content, options, message):
    with pytest.raises(gfpop.DataError, match=message):
        read(content, **options)


def test_a_bad_value_is_blamed_on_its_line(read):
    with pytest.raises(gfpop.DataError, match=r"t\.csv, line 5: the value is -7"):
        read(CLEAN, column="2")[0].fit("peak")


def test_groups_weights_and_positions(read):
    rows = "id,day,y,w\nb,Mon,0,1\na,Mon,5,1\nb,Tue,3,2\nb,Wed,90,1\n"
    first, second = read(rows, by="id", x="day", weights="w")
    result = first.fit("free", 20)
    assert (first.name, second.name, result.fit.means.tolist()) == ("b", "a", [2, 90])
    assert (result.starts.tolist(), result.ends.tolist()) == (["Mon", "Wed"], ["Tue", "Wed"])


def test_times_in_nanoseconds_keep_every_digit(read):
    times = [1_800_000_000_000_000_001, 1_800_000_000_000_000_002]
    assert read("t,y\n{},1\n{},2\n".format(*times), x="t")[0].x.tolist() == times


def test_npy(tmp_path):
    for array, options in (
        (np.arange(3), {}),
        (np.arange(3.0).repeat(2).reshape(3, 2), {"column": "2"}),
        (np.array([(9, 0), (9, 1), (9, 2)], dtype=[("t", "f4"), ("y", ">i2")]), {"column": "Y"}),
    ):
        np.save(tmp_path / "y.npy", array)
        assert next(gfpop.read(tmp_path / "y.npy", **options)).values.tolist() == [0, 1, 2]
    np.save(tmp_path / "y.npy", np.array([{}]), allow_pickle=True)
    with pytest.raises(gfpop.DataError, match="of numbers"):
        next(gfpop.read(tmp_path / "y.npy"))


def test_a_column_by_its_number_loses_no_row(read):
    for header in ("dose,count\n", ""):
        text = header + "".join(f"{dose},{y}\n" for dose in ("control", 10, 20) for y in (5, 2, 1))
        assert [s.values.tolist() for s in read(text, by="1", column="2")] == 3 * [[5, 2, 1]]


@pytest.mark.parametrize(
    ("content", "values", "remark"),
    [
        ("well,y\nA1,1\n#2,5\n# a note\n", [1, 5], "'#2,5': read as data"),
        ("well,y\n#1,1\n#2,5\n", [1, 5], "and 1 more: read as data"),
        ("well,y\nA1,1\n# A2,5\nA3,2\n", [1, 2], "passed over as a comment"),
        ("1O\n2\n3\n", [2, 3], "'1O': taken for the header"),
        ("name,y\n,(mV)\na,1\nb,2\n", [1, 2], "a row of units"),
        ("y\nµg/mL\n1\n2\n", [1, 2], "a row of units"),
    ],
)
def test_no_line_of_the_tables_shape_goes_without_a_word(read, content, values, remark):
    with pytest.warns(UserWarning, match=remark):
        assert read(content)[0].values.tolist() == values


def test_a_typo_in_the_first_label(tmp_path):
    (path := tmp_path / "l.bed").write_text(
        "c\t1O\t20\tpeaks\nc\t30\t40\tpeaks\nc\t50\t60\tpeaks\n"
    )
    with pytest.raises(gfpop.DataError, match=r"line 1: .*'1O'"):
        gfpop.read_labels(path)


def test_a_long_cell_and_dates_with_spaces(read):
    assert read(f"y,note\n1,{'x' * 900_000}\n2,b\n")[0].values.tolist() == [1, 2]
    assert read("day,y\n15 Mar 2024,9\n14 Mar 2024,8\n")[0].values.tolist() == [9, 8]


@pytest.mark.parametrize("kind", ["xlsx", "parquet"])
def test_workbooks_and_parquet(tmp_path, kind):
    days = pd.to_datetime(["2024-01-04", "2024-01-03", "2024-01-02", "2024-01-01"])
    frame = pd.DataFrame({"site": "a", "day": days, "y": [0.125, np.nan, 1200.25, -7]})
    path = tmp_path / f"t.{kind}"
    frame.to_excel(path, index=False) if kind == "xlsx" else frame.to_parquet(path)
    (packed := tmp_path / "no-name").write_bytes(whole := path.read_bytes())
    for [signal] in (gfpop.read(path, by="site", x="day"), gfpop.read(packed, x="day")):
        assert np.array_equal(signal.values, frame.y, equal_nan=True)
        assert signal.fit("free", 0).fit.order.tolist() == [3, 2, 1, 0]
    path.write_bytes(whole[:-30])
    with pytest.raises(gfpop.DataError, match=f"t.{kind}"):
        next(gfpop.read(path))


def test_the_sheets_of_a_workbook(tmp_path):
    with pd.ExcelWriter(path := tmp_path / "t.xlsx") as book:
        for name, values in (("first", [1, 2]), ("second", [3, "oops", 4, 5])):
            pd.DataFrame({"y": values}).to_excel(book, sheet_name=name, index=False, startrow=2)
    with pytest.warns(UserWarning, match="--sheet: second"):
        assert next(gfpop.read(path)).values.tolist() == [1, 2]
    with pytest.raises(gfpop.DataError, match="line 5: 'oops'"):
        next(gfpop.read(path, sheet="second"))
