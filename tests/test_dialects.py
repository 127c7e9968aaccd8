"""A random table in a random dialect reads back equal or is refused, and never as other values."""

import csv
import gzip
import io
import re
from dataclasses import dataclass

import numpy as np
import openpyxl
import pandas as pd
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st

from scsl_jax import read_table

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
quick = settings(max_examples=200, derandomize=True, deadline=None, database=None)

NAMES = ["age", "TP53", "dose (mg)", "gène", "a,b", "x;y", 'size "cm"', "肺", "HER2+", "t|u"]
WORDS = ["left lobe", "skin", "a, b", "c;d", '5" nail', "#3b", "Köln", "胃", "it's", "x|y", "true"]
CELLS = [
    st.integers(0, 1),
    st.integers(-(10**6), 10**6),
    st.integers(1, 99_999).map(lambda n: n / 1000),  # 1.234 could be 1234
    st.floats(allow_nan=False, allow_infinity=False, allow_subnormal=False),
    st.sampled_from(WORDS),
]


@st.composite
def tables(draw):
    """Columns by name, with None for a gap. The first row has none, and no row has only gaps."""
    rows = draw(st.integers(3, 25))
    table = {}
    for name in draw(st.lists(st.sampled_from(NAMES), min_size=1, max_size=5, unique=True)):
        cells = draw(st.lists(draw(st.sampled_from(CELLS)), min_size=rows, max_size=rows))
        gaps = draw(st.sets(st.integers(1, rows - 1), max_size=3))
        table[name] = [None if i in gaps else cell for i, cell in enumerate(cells)]
    first = next(iter(table.values()))
    for i, row in enumerate(zip(*table.values(), strict=True)):
        if all(cell is None for cell in row):
            first[i] = first[0]
    return table


@dataclass
class Dialect:
    separator: str
    decimal: str
    quoting: int
    newline: str
    gap: str
    above: str
    encoding: str
    zipped: bool

    def write(self, table):
        def spell(cell):
            if isinstance(cell, float):
                return repr(cell).replace(".", self.decimal)
            return self.gap if cell is None else cell

        text = io.StringIO()
        writer = csv.writer(text, delimiter=self.separator, quoting=self.quoting)
        writer.writerows([table, *(map(spell, row) for row in zip(*table.values(), strict=True))])
        data = re.sub("\r?\n", self.newline, self.above + text.getvalue()).encode(self.encoding)
        return gzip.compress(data) if self.zipped else data


dialects = st.builds(
    Dialect,
    separator=st.sampled_from(",;\t|"),
    decimal=st.sampled_from(".,"),
    quoting=st.sampled_from([csv.QUOTE_MINIMAL, csv.QUOTE_ALL, csv.QUOTE_NONNUMERIC]),
    newline=st.sampled_from(["\n", "\r\n", "\r"]),
    gap=st.sampled_from(["", "NA", "n/a", ".", "#N/A"]),
    above=st.sampled_from(["", "\n", "# exported\n", "#version 2.4\n# by hand\n"]),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-32"]),
    zipped=st.booleans(),
)


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    return tmp_path_factory.mktemp("dialects") / "table"


def as_lists(frame):
    return {name: [None if pd.isna(cell) else cell for cell in frame[name]] for name in frame}


@quick
@given(tables(), dialects, st.booleans())
def test_text_reads_back_equal_or_is_refused(path, table, dialect, says_decimal):
    # One column with a separator in its name makes the same file as two columns would.
    assume(len(table) > 1 or not re.search("[,;|]", *table))
    path.write_bytes(dialect.write(table))
    try:
        frame = read_table(path, decimal=dialect.decimal if says_decimal else None)
    except ValueError as error:
        assert re.search(r"--decimal|line \d+", str(error))
        # With several columns there is no room for doubt, once the mark is given.
        assert not (says_decimal and len(table) > 2)
    else:
        assert as_lists(frame) == table


@settings(quick, max_examples=50)
@given(tables(), st.sampled_from([None, ".", ","]))
def test_a_workbook_reads_back_equal_whatever_the_decimal_mark(path, table, decimal):
    table = {"row": [i / 8 for i in range(len(next(iter(table.values()))))]} | table
    book = openpyxl.Workbook()
    for row in [list(table), *zip(*table.values(), strict=True)]:
        book.active.append(row)
    book.save(path)
    with path.open("rb") as file:  # it holds only 16 digits
        names, *rows = openpyxl.load_workbook(file).active.values
    stored = dict(zip(names, map(list, zip(*rows, strict=True)), strict=True))
    assert as_lists(read_table(path, decimal=decimal)) == stored


@quick
@given(tables(), dialects, st.data())
def test_a_damaged_file_is_read_or_refused_but_never_crashes(path, table, dialect, data):
    content = dialect.write(table)
    start = data.draw(st.integers(0, len(content)))
    end = data.draw(st.integers(start, len(content)))
    path.write_bytes(content[:start] + data.draw(st.binary(max_size=4)) + content[end:])
    try:
        assert isinstance(read_table(path), pd.DataFrame)
    except ValueError as error:
        assert re.search(r"\. [A-Z]|empty|no rows", str(error))  # a remedy follows the cause


@pytest.mark.parametrize("spelling", ["{!r}", "{:.18e}", "{:.6f}"])
def test_every_digit_of_a_number_counts(path, spelling):
    rng = np.random.default_rng(0)
    numbers = rng.normal(size=5000) * 10.0 ** rng.integers(-30, 30, 5000)
    cells = list(map(spelling.format, numbers.tolist()))
    path.write_text("x,y\n" + "".join(f"{cell},1\n" for cell in cells))
    assert read_table(path).x.to_numpy().tobytes() == np.array([*map(float, cells)]).tobytes()
