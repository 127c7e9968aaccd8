"""Files as people save them. Nothing here runs an analysis."""

import csv
import gzip
import io

import chardet
import numpy as np
import pandas as pd
import pytest

from scsl_jax import read_table
from scsl_jax._input.files import records, source

pytestmark = pytest.mark.filterwarnings("error::UserWarning")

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


def saved_by(write, **options):
    write(buffer := io.BytesIO(), **options)
    return buffer.getvalue()


def as_r_writes(frame, separator=" ", quote=True, row_names=True, decimal="."):
    """``write.table``, which has no header cell above its row names."""

    def spell(cell):
        if isinstance(cell, str):
            return '"' + cell.replace('"', '\\"') + '"' if quote else cell
        return "NA" if pd.isna(cell) else f"{cell:g}".replace(".", decimal)

    rows = [[str(i + 1)] * row_names + row for i, *row in frame.itertuples()]
    return "".join(separator.join(map(spell, row)) + "\n" for row in [list(frame), *rows])


@pytest.fixture
def read(tmp_path):
    def read(content, name="X.csv", **options):
        (tmp_path / name).write_bytes(content.encode() if isinstance(content, str) else content)
        return read_table(tmp_path / name, **options)

    return read


def cells(frame):
    return [[None if pd.isna(cell) else cell for cell in row] for _, *row in frame.itertuples()]


def assert_same(frame, expected):
    assert list(frame) == list(expected)
    assert cells(frame.dropna(how="all")) == cells(expected)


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
    "cBioPortal's header": "#Gene\tDose\tSite\n" * 3 + "#1\t1\t1\n" + CLEAN.replace(",", "\t"),
    "Parquet": saved_by(TABLE.to_parquet),
    "Stata, labelled": saved_by(
        TABLE.astype({"site": "category"}).to_stata, version=118, write_index=False
    ),
} | {f"gap {na}": TABLE.to_csv(index=False, na_rep=na) for na in ("NA", "#N/A", "?", "-", "None")}


@pytest.mark.parametrize("form", SAVED)
def test_a_saved_form_reads_as_the_clean_one(read, form):
    assert_same(read(SAVED[form]), TABLE)


@pytest.mark.parametrize("row_names", [True, False])
@pytest.mark.parametrize("columns", [list(TABLE), ["dose"], ["site"], ["site", "gène"]])
@pytest.mark.parametrize(
    "options",
    [
        {},
        {"quote": False},
        {"separator": "\t"},
        {"separator": ","},
        {"separator": ";", "decimal": ","},
    ],
    ids=str,
)
def test_r_tables(read, options, columns, row_names):
    table = TABLE[columns].fillna(0.5)
    if options.get("quote") is False:
        table = table.replace("New York", "Boston")
    decimal = options.get("decimal") if len(columns) == 1 else None
    assert_same(read(as_r_writes(table, row_names=row_names, **options), decimal=decimal), table)


def test_r_escapes_a_quote_with_a_backslash(read):
    table = TABLE.replace("Köln", '5" nail')
    assert_same(read(as_r_writes(table)), table)


@pytest.mark.parametrize(
    ("encoding", "words"),
    [
        ("cp1252", ["récidive", "Köln", "São Paulo"]),
        ("cp1251", ["возраст пациента", "лёгкое", "печень"]),
        pytest.param(
            "cp932",
            ["がんの再発", "肺がん", "大腸がん"],
            marks=pytest.mark.skipif(chardet.__version__.startswith("5."), reason="too few words"),
        ),
        ("gb18030", ["肿瘤的原发部位", "肺部转移", "没有转移"]),
        ("cp949", ["암의 원발 부위", "대장암", "유방암"]),
    ],
)
def test_a_code_page_is_detected_and_named(read, encoding, words):
    table = pd.DataFrame({"n": [0, 1] * 12, words[0]: words[1:] * 12})
    content = table.to_csv(index=False).encode(encoding)
    with pytest.warns(UserWarning, match=f"code page {encoding}.*--encoding"):
        assert_same(read(content), table)
    assert_same(read(content, encoding=encoding), table)


def test_several_sheets_need_a_choice(read):
    content = workbook(old=TABLE[::-1], new=TABLE)
    with pytest.raises(ValueError, match=r"'old', 'new'.*--sheet"):
        read(content)
    assert_same(read(content, sheet="new"), TABLE)


def test_a_comma_that_may_be_decimal_is_not_guessed(read):
    for content in ("a;b\n1,234;1\n5,678;0\n", "a\n1,234\n5,678\n", "a (mg)\n1,234\n5,678\n"):
        with pytest.raises(ValueError, match="--decimal"):
            read(content)
        assert list(read(content, decimal=",").iloc[:, 0]) == [1.234, 5.678]
    assert cells(read("weight, kg\n70,5\n81,25\n", decimal=",")) == [[70.5], [81.25]]
    assert cells(read("a,b\n0,1\n1,0\n", decimal=",")) == [[0, 1], [1, 0]]
    assert list(read("a;b\n1,234;1\n5,678;0\n", decimal=".").a) == [1234, 5678]


def test_a_workbooks_numbers_are_not_text(read):
    table = pd.DataFrame({"number": [1.234, 5.678], "text": ["1,5", "2,5"]})
    assert cells(read(workbook(data=table))) == [[1.234, 1.5], [5.678, 2.5]]


def test_numbers_beside_text_keep_their_value(read):
    assert list(read("a;b\n0,5;1\n<0,1;1\n1,5;0\n").a) == ["0.5", "<0,1", "1.5"]


def test_whole_numbers_stay_whole_beside_a_gap(read):
    frame = read("a,b,c\n1,1,1.0\n,-,\n3,3,3.0\n4,4,4.0\n")
    assert [dtype.kind for dtype in frame.dtypes] == ["i", "i", "f"]


@pytest.mark.parametrize("note", ["", "seen"])
def test_rows_that_start_with_a_hash_are_data_if_they_have_the_tables_shape(read, note):
    frame = read(f"# a comment\ncase,a,note\n#1,1,{note}\n# another\n#2,,\n#3,3,x\n", id="case")
    assert list(frame.index) == ["#1", "#2", "#3"]


def test_a_lone_cell_with_a_hash_is_data_among_words_and_a_comment_among_numbers(read):
    assert cells(read("a,b\nx,1\n#3b,\nx,0\n")) == [["x", 1], ["#3b", None], ["x", 0]]
    assert cells(read("a,b\n5,1\n#note,\n6,0\n")) == [[5, 1], [6, 0]]


def test_spreadsheet_errors_are_gaps(read):
    for content in (
        TABLE.to_csv(na_rep="#DIV/0!"),
        workbook(data=TABLE.astype(object).mask(TABLE.isna(), "#DIV/0!")),
    ):
        with pytest.warns(UserWarning, match="#DIV/0! are read as gaps, in 'dose'"):
            assert_same(read(content), TABLE)


@pytest.mark.parametrize(
    ("na", "expected"),
    [
        ([-9, "Refused"], [[None, 1], [2, None], [3, None]]),
        ({"a": -9, "b": "refused"}, [[None, 1], [2, -9], [3, None]]),
    ],
)
def test_further_codes_for_missing(read, na, expected):
    frame = read("id,a,b\n-9,-9.0,1\n007,2,-9\n7,3,refused\n", id="id", na=na)
    assert (list(frame.index), cells(frame)) == (["-9", "007", "7"], expected)


@pytest.mark.parametrize(
    ("name", "header", "separator"),
    [
        ("a.txt", "FID IID pheno bmi", " "),
        ("a.txt", "#FID IID pheno bmi", "\t"),
        ("a.phe", "", " "),
    ],
)
def test_plink_phenotypes(read, name, header, separator):
    text = f"{header}\nF1 a 1 20.5\nF1 b 2 -9\nF2 c 0 31\nF3 d -9 0\n".lstrip()
    with pytest.warns(UserWarning, match="PLINK's format|'FID' repeats") as caught:
        frame = read(text.replace(" ", separator), name)
    assert "PLINK's format" in str(caught[0].message)
    assert list(frame.index) == list("abcd")
    assert cells(frame) == [[1, 20.5], [2, None], [None, 31], [None, 0]]


def test_a_table_without_a_header_is_not_taken_for_plinks(read):
    assert read("0 1 1\n1 0 1\n0 1 0\n", "a.cov").shape == (3, 3)
    assert read("".join(f"{'ab'[i % 2]},S{i},1.5\n" for i in range(40))).shape == (40, 3)


def test_what_lies_beyond_the_sample_is_read_and_checked(read, monkeypatch):
    monkeypatch.setattr(records, "SAMPLE", 64)
    monkeypatch.setattr(records, "BLOCK", 999)
    start = "a,b,c\n" + "0,1,0\n1,0,1\n" * 1500
    frame = read(start + '0.5,"two\nlines",\n')
    assert cells(frame[-2:]) == [[1, "0", 1], [0.5, "two lines", None]]
    with pytest.raises(ValueError, match="line 3002 has 2 cells"):
        read(start + "1,0\n")


@pytest.mark.parametrize(
    ("limit", "content"),
    [
        ("MOST_BYTES", gzip.compress(b"0,1\n" * 2000)),
        ("MOST_BYTES", workbook(data=TABLE)),
        ("MOST_CELLS", "0,1\n" * 4000),
        ("MOST_ROWS", saved_by(pd.DataFrame({"a": [0] * 9000}).to_parquet)),
    ],
    ids=["gzip", "xlsx", "text", "Parquet"],
)
def test_a_file_that_expands_past_a_limit_is_refused(read, monkeypatch, limit, content):
    monkeypatch.setattr(source, limit, 7000)
    assert limit != "MOST_BYTES" or len(content) < 7000
    with pytest.raises(ValueError, match="too large: the limit is"):
        read(content)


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
    frame = read(text.getvalue())
    assert list(frame) == list(range(width))
    np.testing.assert_array_equal(frame.to_numpy(float), array)


def test_numbers_can_be_names(read):
    assert list(read("0,1,2\n" + "0,1,1\n1,0,2\n" * 5)) == [0, 1, 2]
    assert list(read("7157,672\n" + "0,1\n1,0\n" * 5)) == ["7157", "672"]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "empty"),
        ("a,b\n", "no rows of data"),
        (CLEAN + "1,2\n", "line 26 has 2 cells where others have 3"),
        (CLEAN + CLEAN, "line 26 repeats the header"),
        (CLEAN + "Total,5,\n", "line 26 is a summary"),
        (CLEAN.replace("site\n", "site\nmutated,given,\n"), "line 2 is a second header"),
        (CLEAN.replace("Köln", '"Köln', 1), "line 2 has a stray or unclosed quote"),
        (CLEAN.replace("dose", "site"), "repeats column names: 'site'"),
        (CLEAN.replace("dose", ""), "column 2 has no name"),
        (gzip.compress(CLEAN.encode())[:-9], "damaged or cut short"),
        (workbook(data=TABLE)[:-99], "damaged"),
        (saved_by(TABLE.to_parquet, compression=None).replace(b"York", b"Y\xffrk"), "damaged"),
        (CLEAN.encode().replace(b"York", b"Y\xffrk", 1), "line 3 is not UTF-8"),
        (b"\xd0\xcf\x11\xe0 an old workbook", "not a text table"),
    ],
    ids=lambda value: value if isinstance(value, str) and len(value) < 50 else "",
)
def test_a_damaged_file_is_refused_with_its_cause(read, content, message):
    with pytest.raises(ValueError, match=f"X.csv: .*{message}"):
        read(content)
