"""Small seeded versions of bench/columns.py and bench/carriers.py."""

import jax
import numpy as np
import pandas as pd
import pytest

from bench.helpers import carriers, columns
from scsl_jax import Config, run_scsl
from tests.cohorts import KEY, assert_holds

pytestmark = [
    pytest.mark.slow,
    pytest.mark.filterwarnings("ignore:Some numbers|One cell|Some cells"),
]

ROWS = 2000
CASES = columns.ORDINARY | columns.HARSH


def runs(name, cfg, count=3):
    tables = [CASES[name](np.random.default_rng(seed), ROWS, 6) for seed in range(count)]
    return [(run_scsl(KEY, table.X, table.Y, cfg), table) for table in tables]


# The least power, where a straight line shows little or nothing of some true edges.
FAINT = {
    "U shape": 0.45,
    "pure three-way product": 0.2,
    "threshold of a sum": 0.6,
    "threshold of a ratio": 0.6,
}


@pytest.mark.parametrize("name", [*columns.ORDINARY, "threshold", "ratio", "larger of two", *FAINT])
def test_the_level_holds_and_edges_are_found(name):
    results = runs(name, Config())
    direct = np.concatenate([result.p_values[~table.edges] for result, table in results])
    total = np.concatenate([result.total_p_values[~table.paths] for result, table in results])
    for nulls in (direct, total):
        assert_holds(nulls)
        assert_holds(nulls, 1e-3)
    power = np.mean(np.concatenate([result.discoveries()[t.edges] for result, t in results]))
    assert power > FAINT.get(name, 0.8)


def test_straight_lines_fail_on_the_same_table():
    table = CASES["U shape"](np.random.default_rng(0), ROWS, 6)
    result = run_scsl(KEY, table.X, table.Y, Config(adjust="linear"))
    assert np.mean(result.p_values[~table.edges] < 1e-3) > 0.1
    assert set(result.columns().scale) == {"raw"}


def test_columns_tell_their_scales_and_terms_and_effects_keep_their_units():
    rng = np.random.default_rng(0)
    X = pd.DataFrame(rng.normal(size=(ROWS, 8)), columns=list("abcdefgh"))
    signals = [X.a**2, X.b * X.c, X.d, 3 * X.e, 0 * X.f, 0 * X.f]
    Y = pd.DataFrame(np.transpose(signals) + rng.normal(size=(ROWS, 6)), columns=list("uvwxyz"))
    Y["w"] = np.exp(0.5 * Y.w)
    result = run_scsl(KEY, X, Y)
    table = result.columns().set_index("name")
    assert table.scale["w"] == "normal scores"
    assert (table.scale[[*X, "x", "y", "z"]] == "raw").all()
    assert table.curves["a"] and table.products[["b", "c"]].all()
    assert not table.loc[[*"fghyz"], ["curves", "products"]].any(axis=None)
    # The mean slope of exp((d + noise) / 2) along d.
    assert result.effects[3, 2] == pytest.approx(0.5 * np.exp(0.25), abs=0.06)
    assert result.effects[4, 3] == pytest.approx(3, abs=0.1)


def test_a_lack_of_room_for_terms_is_said():
    rng = np.random.default_rng(0)
    X = rng.normal(size=(200, 8))
    Y = np.sin(3 * X[:, :6]) + 0.05 * rng.normal(size=(200, 6))
    runs("straight", Config(), 1)  # whose programs can serve
    with pytest.warns(UserWarning, match="more curves and products than there was room for"):
        result = run_scsl(KEY, X, Y)
    with pytest.warns(UserWarning, match="room for"):
        jax.tree.map(np.asarray, result).to_frame()  # as from jit, which cannot warn


@pytest.mark.parametrize("case", [carriers.noisier_group, carriers.skewed, carriers.mildly_skewed])
def test_few_carriers_hold_the_level_far_into_the_tail(case):
    rng = np.random.default_rng(0)
    draws = (case(rng, ROWS, 8) for _ in range(50))
    nulls = [run_scsl(KEY, X, Y, covariates=group).p_values for X, Y, group in draws]
    assert_holds(nulls)
    assert_holds(nulls, 1e-3)


@pytest.mark.parametrize("homozygotes", [0, 1])
def test_evidence_grows_with_the_carriers_from_eight_on(homozygotes):
    rng, log_p = np.random.default_rng(0), []
    for count in (8, 20, 40, 80):
        X, Y, _ = carriers.normal(rng, ROWS, count)
        X[np.flatnonzero(X[:, 0])[:homozygotes], 0] = 2
        log_p.append(run_scsl(KEY, X, Y + 4 * X[:, :1]).log_p_values[0, 0])
    assert log_p[0] < np.log(1e-6)
    assert (np.diff(log_p) < 0).all()
