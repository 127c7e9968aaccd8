"""Cells that are amounts, and warnings whose remedies must not mislead. Nothing is compiled."""

import re

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm

from bench.helpers import advice
from scsl_jax import Config, read_table
from scsl_jax._input.columns import encode, encode_covariate
from scsl_jax._input.dataset import read_dataset
from scsl_jax._support.messages import collected_warnings

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

LIMIT, WHOLE, UNMEASURED = "look like values beyond", "compositional", "not have been measured"


def said(study, missing="drop"):
    with collected_warnings() as messages:
        read_dataset(study.X, study.Y, study.covariates, Config(missing=missing))
    return "\n".join(messages)


def read(cells, dtype=object, name="c"):
    with collected_warnings() as messages:
        parts = encode(name, pd.Series(list(cells) * 10, dtype=dtype))
    return parts, "\n".join(messages)


def z_value(y, x, *given):
    design = sm.add_constant(np.column_stack([x, *given]))
    return sm.OLS(np.asarray(y), design).fit(cov_type="HC1").tvalues[1]


@pytest.mark.parametrize("dtype", [object, "category"])
@pytest.mark.parametrize(
    ("cells", "numbers"),
    [
        (["20%", "5 %", "-2.5%", "0"], [20, 5, -2.5, 0]),
        (["15 mm", "7mm", "100 MM", "NA", "-"], [15, 7, 100, np.nan, np.nan]),
        (["$1,200", "$950", "-$3.50"], [1200, 950, -3.5]),
        (["1.200 €", "950 €", "30 €"], [1200, 950, 30]),
        (["1,5 µg/L", "1,250 ug/l", "12 μg/L"], [1.5, 1.25, 12]),
        (["1 year", "2 years", "10 yrs"], [1, 2, 10]),
        (["1 cycle", "4 cycles", "6 cycles"], [1, 4, 6]),
        (["0", "1+", "2+", "3+"], [0, 1, 2, 3]),
        (["10-19", "<10", "20–39", "40+"], [1, 0, 2, 3]),
        (["Under 18", "18 to 64", "65 and over"], [0, 1, 2]),
        (["0%", "1-49%", "≥50%"], [0, 1, 2]),
        (["(10, 20]", "(5, 10]", "(20, inf]"], [1, 0, 2]),
    ],
)
def test_amounts_are_one_column_and_draw_no_warning(cells, numbers, dtype):
    (part,), message = read(cells, dtype)
    np.testing.assert_allclose(part.values[: len(cells)], numbers)
    assert (part.column.kind, message) == ("continuous", "")


@pytest.mark.parametrize("dtype", [object, "category"])
@pytest.mark.parametrize(
    ("cells", "numbers"),
    [
        (["<2", "2", "4", "8", "16", ">16"], [0, 1, 2, 3, 4, 5]),
        (["≤0.5", "1", "2", "4", ">=8"], [-1, 0, 1, 2, 3]),
        (["<1", "1", "2", "3", ">3"], [0.5, 1, 2, 3, 4]),
    ],
)
def test_limits_keep_their_place_and_are_named(cells, numbers, dtype):
    (part,), message = read(cells, dtype)
    np.testing.assert_allclose(part.values[: len(cells)], numbers)
    assert "only partly held fixed" in message


def test_a_few_cells_at_a_limit_draw_no_warning():
    (part,), message = read(["<5", *map(str, range(5, 60))])
    assert (part.values[0], message) == (4, "")


def test_of_two_amounts_the_larger_is_one():
    (part,), _ = read(["5 mg", "10 mg"])
    assert part.column[2:5] == ("binary", "10 mg", "5 mg")


@pytest.mark.parametrize(
    "cells",
    [
        ["1A", "2A", "3A"],
        ["1A", "2B", "3C"],
        ["1st", "2nd", "3rd"],
        ["T1", "T2", "T3"],
        ["5FU", "6MP", "6TG"],
        ["1p", "7q", "17p"],
        ["1-2", "1-3", "2-3"],
        ["2-1", "4-3", "6-5"],
        ["1-1", "2-2", "3-3"],
        ["3+3", "3+4", "4+3"],
        ["1,2", "1,3", "2,3"],
        ["1 North", "2 North", "3 North"],
        ["type I", "type II", "type III"],
    ],
)
def test_labels_stay_levels(cells):
    parts, message = read(cells)
    assert ([part.column.kind for part in parts], message) == (["level"] * 2, "")


def test_an_ordered_category_and_a_categorical_covariate_keep_their_levels():
    cells = ["5%", "10%", "20%"]
    assert len(read(cells, pd.CategoricalDtype(cells, ordered=True))[0]) == 2
    assert len(encode_covariate("c", pd.Series(cells * 10, dtype="category"))) == 2


@pytest.mark.parametrize("cells", [["5 mm", "2 cm", "7 mm"], ["20%", "0.3", "40%"]])
def test_mixed_units_are_refused_by_name(cells):
    with pytest.raises(ValueError, match=f"'c' mixes units, as in .*'{cells[1]}'"):
        read(cells)
    assert "mixes units" in read(cells, "category")[1]


@pytest.mark.parametrize("cells", [["none", "5 mg", "9 mg", "20 mg"], ["-", "1+", "2+", "3+"]])
def test_a_word_among_amounts_is_named_and_is_no_gap(cells):
    parts, message = read(cells)
    assert f"but also '{cells[0]}'" in message
    assert not np.isnan(parts[0].values).any()


def test_a_word_among_numbers_is_not_simply_to_be_emptied():
    with pytest.raises(ValueError, match=r"text: 'ND'\. If .* write the limit"):
        read(["ND", "<2", "3", "4"])


def test_a_comma_that_could_be_either_mark_is_named():
    (part,), message = read(["1,200 g", "950 g", "700 g"])
    assert part.values[0] == 1200
    assert "'1,200 g' is read as 1200" in message


def test_amounts_come_through_a_file_with_decimal_commas(tmp_path):
    path = tmp_path / "t.csv"
    path.write_text("size;share;crp\n1,5 mm;20,5%;<0,5\n12 mm;3%;1,125\n7,25 mm;40%;3,5\n")
    numbers = [encode(name, cells)[0].values for name, cells in read_table(path).items()]
    np.testing.assert_allclose(numbers, [[1.5, 12, 7.25], [20.5, 3, 40], [0.25, 1.125, 3.5]])


@pytest.mark.parametrize(
    "words",
    [
        ["healthy", "early", "mild", "moderate", "severe"],
        ["Low risk", "Intermediate risk", "High risk"],
        ["never", "sometimes", "often"],
        ["I", "II", "III", "IV"],
        ["Stage 0", "Stage IA", "Stage IB", "Stage IIIA", "Stage IV"],
        ["grade 1", "grade 2", "grade 3"],
        ["-", "+", "++"],
    ],
)
def test_graded_words_draw_a_hint_whose_python_works(words):
    cells = sorted(words)
    parts, message = read(cells)
    assert len(parts) == len(words) - 1
    assert f"c={','.join(words)}" in message.partition("--order")[2]
    code = re.search(r"table\[.*float\)", message)[0]
    steps = eval(code, {"table": pd.DataFrame({"c": cells}, dtype="category")})
    assert encode("c", steps)[0].values.tolist() == [words.index(cell) for cell in cells]


def test_the_hint_covers_every_spelling_and_names_what_it_cannot_place():
    _, message = read(["mild", "Mild ", "moderate", "severe", "unsure"])
    assert "'mild': 0, 'Mild ': 0" in message
    assert "Give 'unsure' a place" in message


def test_no_hint_where_the_order_is_given_or_not_needed():
    words = ["low", "medium", "high"]
    assert read(words, pd.CategoricalDtype(words, ordered=True))[1] == ""
    with collected_warnings() as messages:
        encode_covariate("c", pd.Series(words * 10))
    assert not messages


@pytest.mark.parametrize("missing", ["drop", "impute"])
@pytest.mark.parametrize(("is_lower", "side"), [(True, "under"), (False, "over")])
def test_gaps_beyond_a_limit_are_named_and_not_to_be_imputed(is_lower, side, missing):
    message = said(advice.assay(0, is_lower=is_lower), missing)
    assert f"limit of detection, in 'y0' ({side} " in message
    assert "impute" not in message


def test_a_limit_that_hides_most_rows_is_named_in_the_refusal():
    with pytest.raises(ValueError, match=LIMIT) as error:
        said(advice.assay(0, hidden=0.6))
    assert "impute" not in str(error.value)


def test_limits_at_both_ends_are_named():
    study = advice.assay(0, hidden=0.15)
    study.Y["y0"] = study.Y.y0.where(study.Y.y0 < study.Y.y0.quantile(0.8))
    assert re.search(r"under \S+ or over", said(study, "impute"))


@pytest.mark.parametrize(("follows", "most"), [("", 1), ("y1", 4)])
def test_ordinary_gaps_seldom_look_like_a_limit(follows, most):
    studies = (advice.ordinary_gaps(s, k, follows, 1000) for k in advice.SHAPES for s in range(8))
    assert sum(LIMIT in said(study, "impute") for study in studies) <= most


def test_the_advice_to_impute_carries_its_condition():
    study = advice.ordinary_gaps(0, "normal")
    study.Y["y0"] = study.Y.y0.fillna(0).mask(study.Y.y2 > 0.5)
    assert re.search('Set missing to "impute" if .* because of its own value', said(study))


def test_each_way_round_a_limit_is_right_where_the_other_is_wrong():
    X, Y, *_ = advice.assay(0, rows=20_000)
    seen, filled = Y.y0.notna(), np.log(Y.y0.fillna(Y.y0.min()))
    mediated = z_value(Y.y1[seen], X.g0[seen], filled[seen]), z_value(Y.y1, X.g0, filled)
    unrelated = z_value(Y.y2[seen], X.g0[seen]), z_value(Y.y2, X.g0)
    assert abs(mediated[0]) < 3 < abs(mediated[1])
    assert abs(unrelated[1]) < 3 < abs(unrelated[0])


COMPOSITIONS = {
    "shares": lambda: advice.shares(0).Y,
    "rounded percentages": lambda: (100 * advice.shares(0).Y).round(),
    "some of the shares": lambda: advice.shares(0).Y.iloc[:, :4],
    "reads": lambda: advice.reads(0).Y,
    "some of the reads": lambda: advice.reads(0, parts=10).Y.iloc[:, :8],
    "named taxa": lambda: advice.reads(0, parts=50).Y.iloc[:, :3].add_prefix("g__"),
}


@pytest.mark.parametrize("kind", COMPOSITIONS)
def test_parts_of_a_whole_are_named_on_either_side(kind):
    genes, parts = advice.shares(0).X, COMPOSITIONS[kind]()
    age = np.random.default_rng(1).integers(20, 80, len(parts))
    table = parts if kind == "some of the shares" else parts.assign(age=age)
    for sides in (genes, table), (table, genes):
        message = said(advice.Study(*sides, set()))
        assert f"{WHOLE}: {parts.columns[0]!r}" in message
        assert "'age'" not in message
        assert "Drop it" not in message


@pytest.mark.parametrize("make", [advice.shares, advice.reads])
def test_log_ratios_leave_only_the_true_edge_and_no_warning(make):
    study = make(0)
    code = re.search(r"np\.log.*axis=0\)\)", said(study))[0]
    ratios = eval(code, {"np": np, "parts": study.Y, "ref": "y4"})
    assert said(study._replace(Y=ratios)) == ""
    assert z_value(study.Y.y1, study.X.g0) < -3.5
    assert [y for y in ratios if abs(z_value(ratios[y], study.X.g0)) > 3.5] == ["y0"]


ORDINARY = {
    "free counts": lambda rng, seed: advice.free_counts(seed).Y,
    "Poisson": lambda rng, seed: rng.poisson(200, (advice.ROWS, 5)),
    "negative binomial": lambda rng, seed: rng.negative_binomial(2, 0.01, (advice.ROWS, 5)),
    "one-hot": lambda rng, seed: np.eye(5)[rng.integers(5, size=advice.ROWS)],
    "unrelated shares": lambda rng, seed: rng.beta(2, 10, (advice.ROWS, 5)),
}


@pytest.mark.parametrize("kind", ORDINARY)
def test_ordinary_tables_are_not_compositional(kind):
    for seed in range(5):
        table = ORDINARY[kind](np.random.default_rng(seed), seed)
        assert WHOLE not in said(advice.amounts(seed + 5)._replace(Y=table))


@pytest.mark.parametrize(
    ("recode", "level"),
    [
        (lambda panel: panel, "'old'"),
        (lambda panel: panel.map({"old": 341, "new": 468}), "'341'"),
        (lambda panel: panel.mask((panel == "new") & (panel.index % 2 == 0), "newer"), "'old'"),
    ],
)
def test_a_gene_that_a_panel_lacks_is_named(recode, level):
    study = advice.panels(0)
    message = said(study._replace(covariates=recode(study.covariates.panel)))
    assert f"'g0' in the rows where 'panel' is {level}. They may {UNMEASURED}" in message


def test_gaps_for_the_panel_end_the_warning():
    study = advice.panels(0)
    study.X.loc[study.covariates.panel == "old", "g0"] = np.nan
    assert said(study, "impute") == ""


def test_rare_genes_and_columns_that_describe_the_groups_are_not_unmeasured():
    rng, study = np.random.default_rng(0), advice.panels(0)
    site = rng.integers(20, size=advice.ROWS)
    X = pd.DataFrame(rng.binomial(1, 0.01, (advice.ROWS, 200))).assign(urban=site % 2)
    covariates = pd.Series(site, name="site", dtype="category")
    assert UNMEASURED not in said(study._replace(X=X, covariates=covariates))
