"""Each format by its own rules, transposed files, and rows of units."""

import io
import re
import warnings
import zipfile
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import openpyxl
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from openpyxl.styles import Font

from scsl_jax import read_table
from scsl_jax._input.columns import encode
from scsl_jax._input.files import records, source, transposed
from scsl_jax._input.files.matching import match_rows
from scsl_jax._input.files.sheet import Request, read_sheet

pytestmark = pytest.mark.filterwarnings("error::UserWarning")


@pytest.fixture
def save(tmp_path):
    def save(content, name="table"):
        (tmp_path / name).write_bytes(content.encode() if isinstance(content, str) else content)
        return tmp_path / name

    return save


def saved_by(write, **options):
    write(buffer := io.BytesIO(), **options)
    return buffer.getvalue()


def as_lists(frame):
    return {name: [None if pd.isna(cell) else cell for cell in frame[name]] for name in frame}


def coding(frame, name):
    return [(part.column.kind, part.column.one) for part in encode(name, frame[name])]


def stata(columns, labels, version=118):
    frame = pd.DataFrame({name: np.int16(values * 10) for name, values in columns.items()})
    return saved_by(frame.to_stata, write_index=False, value_labels=labels, version=version)


@pytest.mark.parametrize("version", [114, 117, 118])
@pytest.mark.parametrize("na", [[-9], ["refused"], {"smoker": -9}])
def test_a_code_for_missing_is_a_stata_value_or_its_label(save, version, na):
    labels = {"smoker": {1: "Yes", 2: "No", -9: "Refused"}}
    frame = read_table(save(stata({"smoker": [1, 2, -9]}, labels, version)), na=na)
    assert as_lists(frame[:3]) == {"smoker": ["Yes", "No", None]}
    assert coding(frame, "smoker") == [("binary", "Yes")]


def test_stata_values_may_share_a_label(save):
    labels = {"site": {1: "colon", 2: "lung", 3: "skin"}, "q": {1: "a", 8: "other", 9: "other"}}
    frame = read_table(save(stata({"site": [1, 2, 3], "q": [1, 8, 9]}, labels)))
    assert coding(frame, "site") == [("level", "lung"), ("level", "skin")]
    assert list(frame.q[:3]) == ["a", "other", "other"]


def test_a_stata_column_with_some_labels_stays_numbers(save):
    path = save(stata({"age": [30, 90, 999]}, {"age": {90: "90 or over", 999: "Don't know"}}))
    with pytest.warns(UserWarning, match="labels 999 as .*--na age=999"):
        assert list(read_table(path).age[:3]) == [30, 90, 999]
    assert as_lists(read_table(path, na=["age=999"])[:3]) == {"age": [30, 90, None]}


def test_a_code_for_missing_fits_a_single_precision_number(save):
    content = saved_by(pd.DataFrame({"a": np.float32([99.9, 1.5])}).to_stata, write_index=False)
    assert as_lists(read_table(save(content), na=[99.9])) == {"a": [None, 1.5]}


@pytest.mark.parametrize("limit", ["MOST_ROWS", "MOST_COLUMNS", "MOST_CELLS"])
def test_stata_files_have_the_limits_of_all_files(save, monkeypatch, limit):
    monkeypatch.setattr(source, limit, 1)
    with pytest.raises(ValueError, match="too large"):
        read_table(save(stata({"a": [1], "b": [2]}, {})))


def parquet(columns, **options):
    return saved_by(lambda file: pq.write_table(pa.table(columns), file, **options))


def test_parquets_integers_keep_every_digit_beside_a_gap(save):
    ids = [2**53 + 1, 2**53 + 3, 2**53 + 5]
    frame = read_table(save(parquet({"id": [*ids, None], "n": [1, None, 3, None]})), id="id")
    assert list(frame.index) == list(map(str, ids))
    assert (frame.n.dtype.kind, as_lists(frame)) == ("i", {"n": [1, None, 3]})


@pytest.mark.parametrize("cell", ["x" * 300, b"x" * 300, [0] * 40], ids=["text", "bytes", "list"])
def test_a_parquet_file_is_measured_with_its_repeats_written_out(save, monkeypatch, cell):
    path = save(parquet({"note": [cell] * 1000, "a": [0] * 1000}))
    monkeypatch.setattr(source, "MOST_BYTES", 100_000)
    with pytest.raises(ValueError, match="too large"):
        read_table(path)
    assert read_table(save(parquet({"note": [cell] * 100, "a": [0] * 100}))).shape == (100, 2)


ROWS = [["a", "b"], *([i % 2, i + 0.5] for i in range(30))]


def workbook(rows=ROWS, bold=(), **cells):
    book = openpyxl.Workbook()
    for row in rows:
        book.active.append(row)
    for name in bold:
        book.active[name].font = Font(bold=True)
    for name, value in cells.items():
        book.active[name] = value
    return saved_by(book.save)


def with_sheet_edited(content, pattern, replacement):
    with zipfile.ZipFile(io.BytesIO(content)) as old:
        parts = {name: old.read(name) for name in old.namelist()}
    sheet = "xl/worksheets/sheet1.xml"
    parts[sheet], edits = re.subn(pattern, replacement, parts[sheet])
    assert edits
    with zipfile.ZipFile(buffer := io.BytesIO(), "w") as new:
        for name, part in parts.items():
            new.writestr(name, part)
    return buffer.getvalue()


@pytest.mark.parametrize("bold", ["XFD1", "A1048576", "XFD1048576"])
def test_a_format_far_from_the_table_does_not_stretch_it(save, monkeypatch, bold):
    monkeypatch.setattr(source, "MOST_CELLS", 100)
    frame = read_table(save(workbook(bold=[bold])))
    assert (frame.to_numpy().tolist(), frame.a.dtype) == (ROWS[1:], np.int64)


def test_a_value_far_from_the_table_is_read_without_the_space_between(save, monkeypatch):
    monkeypatch.setattr(source, "MOST_CELLS", 100)
    assert read_table(save(workbook(A1048576=1, XFD1="c"))).shape == (31, 3)
    with pytest.raises(ValueError, match="line 1048576 is a summary"):
        read_table(save(workbook(A1048576="Total")))


def test_a_formula_gives_its_stored_value_and_one_without_draws_a_warning(save):
    content = workbook(B2="=A2*2")
    with pytest.warns(UserWarning, match="1 formula with no stored value.*'B2'"):
        assert np.isnan(read_table(save(content)).b[0])
    no_value = rb"<v ?/>|<v></v>"
    assert read_table(save(with_sheet_edited(content, no_value, b"<v>7</v>"))).b[0] == 7
    gives_empty_text = with_sheet_edited(content, b'r="B2"', b'r="B2" t="str"')
    assert np.isnan(read_table(save(gives_empty_text)).b[0])

    content = workbook(**{f"B{line}": f"=A{line}+1" for line in range(2, 32)})
    with pytest.warns(UserWarning, match="30 formulas whose stored values are all 0"):
        read_table(save(with_sheet_edited(content, no_value, b"<v>0</v>")))


def test_a_sheet_that_is_not_there(save):
    path = save(workbook())
    assert read_table(path, sheet="sheet").shape == (30, 2)
    with pytest.raises(ValueError, match="no sheet 'nope', only 'Sheet'"):
        read_table(path, sheet="nope")
    # On the command line, the name may be meant for another of the files.
    with pytest.warns(UserWarning, match="no sheet 'nope', only 'Sheet'. That one was read"):
        assert len(read_sheet(Request(path, source.Format(sheet="nope"))).frame) == 30


def test_openpyxl_is_quiet_and_threads_leave_the_warning_filters_alone(save):
    extension = b'<extLst><ext uri="{CCE6A557-97BC-4b89-ADB6-D9C93CAAB3DF}"/></extLst></worksheet>'
    contents = (workbook(ROWS + ROWS[1:] * times) for times in (5, 50))
    paths = [
        save(with_sheet_edited(content, b"</worksheet>", extension), f"{i}.xlsx")
        for i, content in enumerate(contents)
    ]
    read_table(paths[0])  # importing adds filters
    before = list(warnings.filters)
    with ThreadPoolExecutor(2) as pool:
        assert list(map(len, pool.map(read_table, paths))) == [180, 1530]
    assert warnings.filters == before


@pytest.mark.parametrize(
    ("name", "column", "cells", "expected"),
    [
        ("a.psam", "SITE", "lung NONE none", ["lung", None, "none"]),
        ("a.cov", "SITE", "lung NONE skin", ["lung", None, "skin"]),
        ("a.psam", "SEX", "2 0 2", [2, None, 2]),
        ("a.psam", "SEX", "1 0 1", [1, None, 1]),
        ("a.psam", "SEX", "M U F", ["M", None, "F"]),
        ("a.pheno", "T", "2 0 2", [2, None, 2]),
    ],
)
def test_plinks_codes_for_missing(save, name, column, cells, expected):
    rows = "".join(f"i{i}\t{cell}\n" for i, cell in enumerate(cells.split()))
    with pytest.warns(UserWarning, match=f"PLINK's format.*'{column}'"):
        frame = read_table(save(f"#IID\t{column}\n{rows}", name))
    assert as_lists(frame) == {column: expected}


def test_zeros_that_are_values_in_plinks_tables(save):
    text = "FID IID SEX rs1_A\n0 a 0 0\n0 b 1 2\n0 c 1 2\n"
    assert as_lists(read_table(save(text, "a.cov"))) == {"SEX": [0, 1, 1], "rs1_A": [0, 2, 2]}


@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("x.fam", "F0\tI0 0 0\t1 2\nF1\tI1 0 0\t2 1\n"),
        ("x.fam", "Ames I0 dad mum 1 2\nBell I1 0 0 2 1\n"),
        ("x.fam", "F0 I0 0 0 1 2 0.5\nF1 I1 0 0 2 1 1.5\n"),
        ("x.psam", "F0 I0 0 0 1 2\nF1 I1 0 0 2 1\n"),
        ("x.txt", "FID\tIID\tSEX PHENOTYPE\nF0\tI0\t1 2\nF1\tI1\t2 1\n"),
        ("x.psam", "##made by hand\n#IID SEX\tPHENOTYPE\nI0\t1 2\nI1 2\t1\n"),
        ("x.pheno", "FID,IID,SEX,PHENOTYPE\nF0,I0,1,2\nF1,I1,2,1\n"),
        ("x.pheno", "IID\tSEX\tPHENOTYPE\tcity\nI0\t1\t2\tNew York\nI1\t2\t1\t\n" + "I2\t\t\t\n"),
    ],
)
def test_plinks_tables_with_any_blanks(save, name, text):
    frame = read_table(save(text, name))[:2]
    assert list(frame.index) == ["I0", "I1"]
    assert as_lists(frame[["SEX", "PHENOTYPE"]]) == {"SEX": [1, 2], "PHENOTYPE": [2, 1]}


def test_an_iid_that_repeats_in_one_file_is_matched_by_its_family_in_all(save):
    rows = [f"F{i} {i} {i + 0.5}\n" for i in range(8)]
    texts = {"g": "FID IID x\nG1 1 99\n" + "".join(rows), "p": "FID IID y\n" + "".join(rows[::-1])}
    sheets = {n: read_sheet(Request(save(text, n), source.Format())) for n, text in texts.items()}
    with pytest.warns(UserWarning, match="Used the 8 ids.*'G1 1'"):
        first, second = match_rows(sheets, ())
    assert list(first.x) == list(second.y) == [i + 0.5 for i in range(8)]


TABLE = pd.DataFrame(
    {
        "sex": ["F", "M", "M", "F"] * 6,
        "TP53": [0, 1, 1, 0] * 6,
        "dose": [1.25, np.nan, -3.0, 1e-7] * 6,
    },
    [f"{i:03}" for i in range(24)],
)
TURNED = TABLE.T.rename_axis(index="Gene")
TRANSPOSED = {
    "CSV": TURNED.to_csv(),
    "no corner": TABLE.T.to_csv(),
    "R's header": TABLE.T.to_csv(sep="\t", index_label=False),
    "title and blanks": "Trial\n\n" + TURNED.to_csv().replace("\nTP53", "\n\nTP53"),
    "decimal commas": TURNED.to_csv(sep=";").replace(".", ","),
    "gene numbers": TURNED.assign(Entrez_Gene_Id=[1, 7157, 3]).to_csv(),
    "xlsx": saved_by(TURNED.to_excel),
    "Parquet": saved_by(TURNED.map(str, na_action="ignore").to_parquet),
}


@pytest.mark.parametrize("id", [None, "Gene", "sex", "sample"])
@pytest.mark.parametrize("form", TRANSPOSED)
def test_a_transposed_file_has_its_ids_in_the_header_and_a_type_in_each_row(save, form, id):
    frame = read_table(save(TRANSPOSED[form]), id=id, transpose=True)
    assert (list(frame.index), as_lists(frame)) == (list(TABLE.index), as_lists(TABLE))
    assert [dtype.kind for dtype in frame.dtypes[1:]] == ["i", "f"]


@pytest.mark.parametrize("names", [True, False])
@pytest.mark.parametrize("ids", [True, False])
def test_a_transposed_matrix_needs_neither_names_nor_ids(save, monkeypatch, names, ids):
    for module in (records, transposed):
        monkeypatch.setattr(module, "BLOCK", 99)
        monkeypatch.setattr(module, "SAMPLE", 999)
    values = np.random.default_rng(0).integers(0, 3, (40, 50))
    table = pd.DataFrame(values).add_prefix("g").add_prefix("S", axis=0)
    frame = read_table(save(table.T.to_csv(index=names, header=ids)), transpose=True)
    np.testing.assert_array_equal(frame, values)
    assert (frame.index[1], frame.columns[1]) == ("S1" if ids else 1, "g1" if names else 1)


def test_a_transposed_file_may_have_a_column_of_units(save):
    text = "variable,unit,S1,S2\nage,years,50,61\nsex,,F,M\ndose,mg/L,0.5,2\n"
    with pytest.warns(UserWarning, match="column 2 .*holds units: 'years', 'mg/L'"):
        frame = read_table(save(text), transpose=True)
    assert as_lists(frame) == {"age": [50, 61], "sex": ["F", "M"], "dose": [0.5, 2]}


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("gene,S1,S2\na,0,1\na,1,1\n", "repeats column names: 'a'"),
        ("gene,S1,S1\na,0,1\nb,1,1\n", "repeats the id 'S1'"),
        ("gene\na\nb\n", "no column of data"),
    ],
)
def test_a_faulty_transposed_file_is_refused(save, text, message):
    with pytest.raises(ValueError, match=f"table, transposed: .*{message}"):
        read_table(save(text), id="sample", transpose=True)


@pytest.mark.parametrize("form", ["CSV", "tabs", "xlsx"])
@pytest.mark.parametrize(
    "units",
    [
        [None, None, None, "mg/L"],
        [None, None, "-", "[µg]"],
        ["id", "F/M", "%", "10^9/L"],
        ["Units", None, "copies", "years"],
    ],
    ids=str,
)
def test_a_row_of_units_is_read_past(save, form, units):
    rows = [["sample", *TABLE], units, *TABLE.astype(object).itertuples(name=None)]
    cells = pd.DataFrame(rows)
    content = {
        "CSV": cells.to_csv(header=False, index=False),
        "tabs": cells.to_csv(header=False, index=False, sep="\t"),
        "xlsx": saved_by(cells.to_excel, header=False, index=False),
    }[form]
    with pytest.warns(UserWarning, match="Left out line 2 .*holds units"):
        frame = read_table(save(content), id="sample")
    assert (list(frame.index), as_lists(frame)) == (list(TABLE.index), as_lists(TABLE))


def test_two_rows_of_units_are_read_past(save):
    with pytest.warns(UserWarning, match="holds units"):
        frame = read_table(save("id,a\n,mg\n,per day\nS1,1\nS2,2\nS3,3\n"), id="id")
    assert as_lists(frame) == {"a": [1, 2, 3]}


@pytest.mark.parametrize("first", ["S0,<5,<2", "S0,refused,", "S0,mg,3", "S0,20%,", "S0,1/2,n/a"])
def test_a_first_subject_with_odd_cells_is_no_row_of_units(save, first):
    assert len(read_table(save(f"id,a,b\n{first}\nS1,1,2\nS2,3,4\n"), id="id")) == 3


def test_other_words_above_numbers_are_refused_as_a_second_header(save):
    text = "id,a,b,c,d,e\n,,,,baseline,visit\nS1,1,2,3,4,5\nS2,3,4,5,6,7\n"
    with pytest.raises(ValueError, match="line 2 is a second header"):
        read_table(save(text), id="id")
