"""Files as people save them. Nothing here runs an analysis."""

import csv
import gzip
import io

import numpy as np
import pandas as pd
import pytest

from scsl_jax._input.files.matching import match_rows
from scsl_jax._input.files.sheet import Request, read_sheet
from scsl_jax._input.files.source import Format

ROWS = 24
TABLE = pd.DataFrame(
    {
        "gène": [0, 1, 1] * 8,
        "dose": [1234.5, np.nan, -0.25, 2.0] * 6,
        "site": ["Köln", "New York"] * 12,
    }
)
CLEAN = TABLE.to_csv(index=False, lineterminator="\n")


def workbook(**sheets):
    with pd.ExcelWriter(buffer := io.BytesIO()) as writer:
        for name, frame in sheets.items():
            frame.to_excel(writer, sheet_name=name, index=False)
    return buffer.getvalue()


@pytest.fixture
def read(tmp_path):
    def read(*contents, id_column=None, **form):
        sheets, ids = {}, [id_column] if id_column else []
        for prefix, content in zip("XY", contents, strict=False):
            path = tmp_path / f"{prefix}.csv"
            path.write_bytes(content.encode() if isinstance(content, str) else content)
            sheets[path.name] = read_sheet(Request(path, Format(**form), ids, prefix))
        frames = zip(match_rows(sheets, ()), sheets.values(), strict=True)
        return [frame.drop(columns=sheet.labels) for frame, sheet in frames]

    return read


def assert_same(frame, expected):
    pd.testing.assert_frame_equal(
        frame.reset_index(drop=True), expected, check_dtype=False, check_exact=True
    )


SAVED = {
    "clean": CLEAN,
    "byte-order mark": CLEAN.encode("utf-8-sig"),
    "UTF-16": CLEAN.encode("utf-16"),
    "UTF-16 unmarked": CLEAN.encode("utf-16-be"),
    "decomposed accents": CLEAN.replace("è", "e\u0300"),
    "gzip": gzip.compress(CLEAN.encode()),
    "xlsx": workbook(data=TABLE),
    "xlsx with a cover": workbook(notes=pd.DataFrame({"about": ["a study"]}), data=TABLE),
    "Windows lines": CLEAN.replace("\n", "\r\n"),
    "Mac lines": CLEAN.replace("\n", "\r"),
    "tabs": CLEAN.replace(",", "\t"),
    "semicolons and decimal commas": TABLE.to_csv(index=False, sep=";", decimal=","),
    "separator hint": "sep=|\n" + CLEAN.replace(",", "|"),
    "all quoted": TABLE.to_csv(index=False, quoting=csv.QUOTE_ALL),
    "thousands": CLEAN.replace("1234.5", '"1,234.5"'),
    "typographic minus": CLEAN.replace("-", "−"),
    "padding": CLEAN.replace(",", " , "),
    "title": "Trial of 2020\n\n" + CLEAN,
    "padded title": "Trial of 2020,,\n,,\n" + CLEAN,
    "comments": "# exported\n" + CLEAN + "# the end\n",
    "blank rows": CLEAN.replace("Köln\n", "Köln\n\n,,\n"),
    "trailing separator": CLEAN.replace("\n", ",\n"),
    "unnamed index": TABLE.to_csv(),
    "row names from R": TABLE.to_csv(index_label=False),
} | {f"gap {na}": TABLE.to_csv(index=False, na_rep=na) for na in ("NA", "#N/A", "?", "-", "None")}


@pytest.mark.parametrize("form", SAVED)
def test_a_saved_form_reads_as_the_clean_one(read, form):
    assert_same(read(SAVED[form])[0], TABLE)


@pytest.mark.parametrize(
    ("content", "message", "option"),
    [
        (workbook(old=TABLE[::-1], new=TABLE), "'old', 'new'.*--sheet", {"sheet": "new"}),
    ],
    ids=["sheets"],
)
def test_doubt_is_named_and_settled_by_an_option(read, content, message, option):
    with pytest.raises(ValueError, match=message):
        read(content)
    assert_same(read(content, **option)[0], TABLE)


def test_a_comma_that_may_be_decimal_is_not_guessed(read):
    for content in ("a;b\n1,234;1\n5,678;0\n", "a\n1,234\n5,678\n"):
        with pytest.raises(ValueError, match="--decimal"):
            read(content)
        assert list(read(content, decimal=",")[0].a) == [1.234, 5.678]
    assert list(read("a;b\n1,234;1\n5,678;0\n", decimal=".")[0].a) == [1234, 5678]


@pytest.mark.parametrize(
    "write",
    [
        lambda path, a: np.savetxt(path, a, "%d", ","),
        lambda path, a: np.savetxt(path, a),
        lambda path, a: np.savetxt(path, a, "%d", ",", newline=",\n"),
        lambda path, a: pd.DataFrame(a).to_csv(path),
    ],
)
@pytest.mark.parametrize("width", [1, 3, 6])
def test_files_without_names_lose_and_gain_no_row(read, write, width):
    array = np.random.default_rng(0).integers(0, 2, (ROWS, width))
    write(text := io.StringIO(), array)
    (frame,) = read(text.getvalue())
    assert list(frame) == [f"X{i}" for i in range(width)]
    np.testing.assert_array_equal(frame.to_numpy(float), array)


def test_numbers_can_be_names(read):
    assert list(read("0,1,2\n" + "0,1,1\n1,0,2\n" * 5)[0]) == ["X0", "X1", "X2"]
    assert list(read("7157,672\n" + "0,1\n1,0\n" * 5)[0]) == ["7157", "672"]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "empty"),
        ("a,b\n", "no rows of data"),
        (CLEAN + "1,2\n", "line 26 has 2 cells where others have 3"),
        (CLEAN + CLEAN, "line 26 repeats the header"),
        (CLEAN + "Total,5,\n", "line 26 is a summary"),
        (CLEAN.replace("site\n", "site\ncount,mg,\n"), "line 2 is a second header"),
        (CLEAN.replace("Köln", '"Köln', 1), "line 2 has a stray or unclosed quote"),
        (CLEAN.replace("dose", "site"), "repeats column names: 'site'"),
        (CLEAN.replace("dose", ""), "column 2 has no name"),
        (gzip.compress(CLEAN.encode())[:-9], "damaged or cut short"),
        (workbook(data=TABLE)[:-99], "damaged"),
        (b"\xd0\xcf\x11\xe0 an old workbook", "not a text table"),
    ],
    ids=lambda value: value if isinstance(value, str) and len(value) < 50 else "",
)
def test_a_damaged_file_is_refused_with_its_cause(read, content, message):
    with pytest.raises(ValueError, match=f"X.csv: .*{message}"):
        read(content)


def test_rows_are_matched_by_id_or_by_row_names(read):
    for name in ("id", ""):
        contents = f"{name},a\n007,1\n7,2\nb,3\n", f"{name},b\nb,30\n007,10\n7,20\n"
        x, y = read(*contents, id_column=name or None)
        assert (list(x.a), list(y.b)) == ([1, 2, 3], [10, 20, 30])


@pytest.mark.parametrize(
    ("second", "message"),
    [
        ("id,b\ns,1\nr,2\n", "share too few ids"),
        ("id,b\np,1\np,2\n", "line 3 repeats the id 'p'"),
        ("id,b\np,1\n,2\n", "line 3 has no 'id'"),
        ("key,b\np,1\nq,2\n", "--id names 'id', which is not a column"),
    ],
)
def test_ids_that_do_not_match_are_refused(read, second, message):
    with pytest.raises(ValueError, match=message):
        read("id,a\np,1\nq,2\n", second, id_column="id")


def test_a_subject_with_no_values_keeps_the_files_in_step(read):
    x, y = read("a,b\n1,1\n,\n3,3\n4,4\n5,5\n", "c\n1\n2\n3\n\n5\n")
    assert list(x.a.fillna(0)) == [1, 0, 3, 4, 5]
    assert list(y.c.fillna(0)) == [1, 2, 3, 0, 5]
