"""Reading tables into numbers. Nothing here runs an analysis."""

import datetime

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
import polars as pl
import pytest

from scsl_jax import Config
from scsl_jax._input.dataset import read_dataset
from scsl_jax._run.arguments import check_pairs
from tests.cohorts import ROWS, cohort

X, Y = cohort()
GENE = X.gene.to_numpy()
SITE = np.array(["colon", "breast", "skin", "colon"] * (ROWS // 4))


def read(x=X, y=Y, covariates=None, missing="drop"):
    return read_dataset(x, y, covariates, Config(missing=missing))


@pytest.mark.parametrize(
    ("convert", "names"),
    [
        (lambda x: x, list(X)),
        (lambda x: x.convert_dtypes(), list(X)),
        (lambda x: x.astype(object), list(X)),
        (lambda x: pl.DataFrame(x.to_dict("list")), list(X)),
        (lambda x: pl.DataFrame(x.to_dict("list")).lazy(), list(X)),
        (lambda x: x.to_dict("list"), list(X)),
        (lambda x: dict(x) | {"age": x.age[::-1]}, list(X)),
        (lambda x: dict(x) | {"age": jnp.asarray(x.age)}, list(X)),
        (lambda x: x.to_records(index=False), list(X)),
        (lambda x: x.to_numpy(), ["X0", "X1", "X2", "X3"]),
        (lambda x: x.to_numpy().tolist(), ["X0", "X1", "X2", "X3"]),
        (lambda x: jnp.asarray(x.to_numpy()), ["X0", "X1", "X2", "X3"]),
        (lambda x: pd.DataFrame(x.to_numpy()), ["X0", "X1", "X2", "X3"]),
    ],
)
def test_every_container_gives_the_same_numbers(convert, names):
    inputs, layout = read(convert(X))
    np.testing.assert_allclose(inputs.x, X.to_numpy(), rtol=1e-6)
    assert [column.name for column in layout.x] == names


@pytest.mark.parametrize(
    ("vector", "name"), [(X.gene, "gene"), (GENE, "X0"), (pl.Series("gene", GENE), "gene")]
)
def test_a_vector_is_one_column(vector, name):
    inputs, layout = read(vector)
    np.testing.assert_array_equal(inputs.x, GENE[:, None])
    assert layout.x[0].name == name


@pytest.mark.parametrize(
    ("column", "one"),
    [
        (GENE.astype(bool), "1"),
        (pd.array(GENE, "boolean"), "1"),
        (pd.array(GENE, "Int8"), "1"),
        (2 * GENE - 1, "1"),
        (GENE + 1, "2"),
        (np.where(GENE, "yes", "no"), "yes"),
        (np.where(GENE, ["YES", " Yes"] * (ROWS // 2), ["No", "nO "] * (ROWS // 2)), "Yes"),
        (np.where(GENE, "+", "-"), "+"),
        (np.where(GENE, "Y", "-"), "Y"),
        (np.where(GENE, "yes", "None"), "yes"),
        (pd.Categorical(np.where(GENE, "high", "low"), ["low", "high"], ordered=True), "high"),
    ],
)
def test_binary_codings_agree_and_say_which_level_is_one(column, one):
    inputs, layout = read(X.assign(gene=column))
    np.testing.assert_array_equal(inputs.x[:, 0] == inputs.x[:, 0].max(), GENE)
    assert (layout.x[0].kind, layout.x[0].one) == ("binary", one)


@pytest.mark.parametrize(
    "pair",
    [
        "WT/MUT",
        "wild-type/Mutant",
        "Unchecked/Checked",
        "normal/abnormal",
        "control/case",
        "placebo/drug",
        "non-smoker/current smoker",
        "unexposed/exposed",
        "Not detected/Detected",
        "Stable/Instable",
        "MSS/MSI",
        "LIVING/DECEASED",
        "0:LIVING/1:DECEASED",
        "Primary/Metastasis",
        "low/high",
        "HER2-/HER2+",
        "Female/Male",
    ],
)
def test_the_word_for_absence_is_zero(pair):
    zero, one = pair.split("/")
    inputs, layout = read(X.assign(gene=np.where(GENE, one, zero)))
    np.testing.assert_array_equal(inputs.x[:, 0], GENE)
    assert (layout.x[0].zero, layout.x[0].one) == (zero, one)


@pytest.mark.parametrize("variant", ["Colon", "colon.", "ｃｏｌｏｎ"])
def test_spellings_of_a_level_are_merged_unless_it_is_categorical(variant):
    site = pd.Series([variant, *SITE[1:]])
    with pytest.warns(UserWarning, match=f"merged: '{variant}' as 'colon'"):
        np.testing.assert_array_equal(read(site).inputs.x, read(SITE).inputs.x)
    with pytest.warns(UserWarning, match=f"'{variant}' beside 'colon'"):
        assert len(read(site.astype("category")).layout.x) == 3


def test_a_level_one_letter_off_is_named_and_kept():
    with pytest.warns(UserWarning, match="'colom' beside 'colon'"):
        assert len(read(pd.Series(["colom", *SITE[1:]])).layout.x) == 3


@pytest.mark.parametrize("wrap", [pd.Series, pd.Categorical, pl.Series, np.array])
def test_levels_are_compared_with_the_commonest(wrap):
    inputs, layout = read(wrap(SITE))
    assert [(c.one, c.zero) for c in layout.x] == [("breast", "colon"), ("skin", "colon")]
    np.testing.assert_array_equal(inputs.x, SITE[:, None] == ["breast", "skin"])
    np.testing.assert_array_equal(inputs.groups, [0, 0, 2, 3, 4])


def test_an_ordered_categorical_is_compared_with_its_first_level():
    order = ["unused", "skin", "colon", "breast"]
    for site in (pd.Categorical(SITE, order, ordered=True), pl.Series(SITE, dtype=pl.Enum(order))):
        assert [c.name for c in read(site).layout.x] == ["X0=colon vs skin", "X0=breast vs skin"]


def test_a_categorical_covariate_is_dummy_coded():
    inputs, _ = read(covariates=pd.Series(SITE, name="site"))
    np.testing.assert_array_equal(inputs.covariates, SITE[:, None] == ["breast", "skin"])
    np.testing.assert_array_equal(inputs.groups[3:7], [3, 4, 4, 6])


def test_none_is_a_level_among_words_and_a_gap_among_numbers():
    words = X.assign(gene=np.where(GENE, "severe", "None"))
    assert read(words).layout.x[0].zero == "None"
    with pytest.warns(UserWarning, match="Dropped 1 of"):
        read(X.assign(gene=["None", *GENE[1:]]))


@pytest.mark.parametrize(
    ("column", "message"),
    [
        ([f"P{i}" for i in range(ROWS)], "identifier or free text"),
        (pd.Categorical([f"P{i}" for i in range(ROWS)]), "identifier or free text"),
        (np.arange(ROWS) + 1000, "identifier or a row number"),
        (pd.date_range("2020", periods=ROWS), "dates"),
        ([datetime.date(2020, 1, 1 + i % 3) for i in range(ROWS)], "dates"),
        (["01/02/2020", "02/02/2020"] * (ROWS // 2), "dates"),
        (["<5", *X.age[1:]], "mixes numbers with text: '<5'"),
        (["AA", "Aa", "aa"] * (ROWS // 3), "letter case"),
        ([[1]] * ROWS, "lists"),
        (X.age + 1j, "complex"),
        ([np.inf, *X.age[1:]], "infinite"),
    ],
)
def test_columns_that_are_not_variables_are_named(column, message):
    with pytest.raises(ValueError, match=message) as error:
        read(X.assign(extra=column))
    assert "'extra'" in str(error.value)


def test_shuffled_numeric_identifiers_are_known_by_their_name():
    with pytest.raises(ValueError, match="'patient_id' looks like an identifier"):
        read(X.assign(patient_id=np.random.default_rng(0).permutation(ROWS)))


@pytest.mark.parametrize("frame", [pl.DataFrame, pd.DataFrame])
def test_a_gap_does_not_hide_an_identifier(frame):
    with pytest.raises(ValueError, match="'patient_id' looks like an identifier"):
        read(frame({"patient_id": [None, *range(ROWS, 1, -1)]}))


def test_frames_are_aligned_by_index():
    inputs, _ = read(y=Y.sample(frac=1, random_state=0), covariates=X.age[::-1].rename("z"))
    np.testing.assert_array_equal(inputs.y, Y)
    np.testing.assert_array_equal(inputs.covariates[:, 0], X.age)


@pytest.mark.parametrize(
    ("tables", "message"),
    [
        ({"y": Y[1:]}, "X has 600, Y has 599"),
        ({"y": Y.set_axis(Y.index + 1)}, "indexes of X and Y do not match"),
        ({"y": Y.set_axis(Y.index // 2)}, "repeat labels"),
        ({"y": Y[::-1], "covariates": GENE}, "covariates has columns with no index"),
        ({"x": X[::-1], "y": {"a": Y.lung, "b": GENE}}, "Y has columns with no index"),
        ({"y": {"a": Y.lung, "b": Y.liver[::-1], "c": GENE}}, r"Y\['c'\] has columns with no"),
        ({"y": {"a": Y.lung, "b": Y.liver.set_axis(Y.index + 1)}}, "indexes of .* do not match"),
        ({"y": {"a": GENE, "b": GENE[1:]}}, r"Y\['b'\] has 599"),
        ({"y": {"a": Y}}, "is a table"),
        ({"covariates": ["age", "dose"]}, "whole columns, not names"),
        ({"x": X.set_axis(list("abca"), axis=1)}, "X repeats column names: 'a'"),
        ({"y": Y.assign(age=X.age)}, "X and Y share columns: 'age'"),
        ({"covariates": X.age}, "X and covariates share columns: 'age'"),
        ({"x": np.zeros((ROWS, 2, 2))}, "X must have the shape"),
        ({"y": Y[[]]}, "Y is empty"),
        ({"x": X[:10], "y": Y[:10]}, "Too few rows: 10"),
        ({"covariates": np.random.default_rng(0).normal(size=(ROWS, ROWS))}, "Too few rows"),
    ],
)
def test_tables_that_do_not_fit_together_are_refused(tables, message):
    with pytest.raises(ValueError, match=message):
        read(**tables)


def test_drop_counts_the_rows_in_one_warning():
    x = pl.DataFrame(X.to_dict("list") | {"gene": [None, None, *map(bool, GENE[2:])]})
    y = np.ma.masked_array(Y.to_numpy(), np.eye(ROWS, 3, dtype=bool))
    with pytest.warns(UserWarning, match=r"Dropped 3 of 600 rows.*'gene' \(2\)") as caught:
        read(x, y)
    assert len(caught) == 1
    assert caught[0].filename == __file__


def test_drop_refuses_to_lose_most_rows_and_error_to_lose_any():
    with pytest.raises(ValueError, match=r"worst columns are 'age' \(301\).*impute"):
        read(X.assign(age=X.age.mask(X.index <= 300)))
    with pytest.raises(ValueError, match=r"1 of 600 rows have missing cells, in 'age'"):
        read(X.assign(age=X.age.mask(X.index == 0)), missing="error")


def test_the_warning_of_dropped_rows_says_what_predicts_them():
    rng = np.random.default_rng(0)

    def warning(chance):
        with pytest.warns(UserWarning, match="Dropped") as caught:
            read(X.assign(dose=X.dose.mask(rng.random(len(X)) < chance)))
        return str(caught[0].message)

    assert sum("depends on" in warning(0.2) for _ in range(50)) <= 2
    assert "depends on 'smoker', so" in (message := warning(0.1 + 0.4 * X.smoker))
    assert '"impute"' in message


def test_a_dict_of_traced_columns_keeps_its_names():
    def numbers(columns):
        inputs, layout = read(columns)
        assert [column.name for column in layout.x] == ["age", "gene"]
        return inputs.x

    traced = jax.jit(numbers)({"age": X.age.to_numpy(), "gene": GENE})
    np.testing.assert_allclose(traced, X[["age", "gene"]], rtol=1e-6)


WANTED = pd.DataFrame([[1, 0, 0], [0, 0, 1]], ["gene", "site"], Y.columns, dtype=bool)
BY_LEVEL = WANTED.iloc[[0, 1, 1]].set_axis(["gene", "site=breast vs colon", "site=skin vs colon"])


@pytest.mark.parametrize(
    "pairs",
    [
        WANTED.to_numpy(),
        WANTED.to_numpy().tolist(),
        WANTED.iloc[::-1, ::-1].convert_dtypes(),
        WANTED.iloc[:, ::-1].reset_index(drop=True),
        pl.DataFrame(WANTED.iloc[:, ::-1].to_dict("list")),
        jnp.asarray(BY_LEVEL.to_numpy()),
        BY_LEVEL[::-1],
    ],
)
def test_pairs_are_matched_by_any_labels_and_cover_columns_or_levels(pairs):
    layout = read(X[["gene"]].assign(site=SITE)).layout
    np.testing.assert_array_equal(check_pairs(pairs, layout), BY_LEVEL)
