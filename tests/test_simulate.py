import itertools
from functools import partial

import jax
import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm

from scsl_jax.simulate import real_confounding, synthetic_confounding

KEY = jax.random.key(0)
ROWS = 10_000
X = np.random.default_rng(0).binomial(1, 0.3, (ROWS, 4)).astype(float)


def regress(model, y, *columns):
    return model(np.float64(y), np.column_stack([np.ones(len(y)), *columns])).fit(disp=0)


def assert_only_edges_matter(fit, edges):
    """The coefficients of X, which follow the intercept, are zero just where edges are absent."""
    z = np.abs(fit.tvalues[1 : 1 + len(edges)])
    assert (z[~np.asarray(edges)] < 4).all()
    assert z[np.asarray(edges)].max() > 8


def test_binary_outcomes_are_logistic_in_their_parents_and_predecessors():
    _, Y, edges = synthetic_confounding(KEY, X, outcomes=3, density=1.0, intercept=-3.0)
    for k in range(3):
        fit = regress(sm.Logit, Y[:, k], X, Y[:, :k])
        assert_only_edges_matter(fit, edges[:, k])
        assert abs(fit.params[0] + 3) < 4 * fit.bse[0]


def test_coefficients_are_normal_and_links_follow_the_density():
    # A continuous outcome is rescaled, so its coefficients are read in units of its noise.
    _, Y, edges = map(
        np.asarray, synthetic_confounding(KEY, X, outcomes=40, density=0.3, continuous=True)
    )
    np.testing.assert_allclose(Y.mean(0), 0, atol=1e-4)
    np.testing.assert_allclose(Y.std(0), 1, rtol=1e-4)
    assert (edges.sum(0) == 2).all()
    assert len(np.unique(edges, axis=1).T) > 3
    betas, gammas = [], []
    for k in range(40):
        fit = regress(sm.OLS, Y[:, k], X, Y[:, :k])
        coefficients, present = fit.params[1:] / fit.scale**0.5, np.abs(fit.tvalues[1:]) > 4.5
        assert not present[:4][~edges[:, k]].any()
        betas += list(coefficients[:4][edges[:, k]])
        gammas += list(coefficients[4:][present[4:]])
    assert np.mean(betas) == pytest.approx(2, abs=0.4)
    assert np.std(betas) == pytest.approx(1, abs=0.3)
    assert np.mean(gammas) == pytest.approx(2, abs=0.3)
    assert len(gammas) / (40 * 39 / 2) == pytest.approx(0.3, abs=0.07)


def test_the_default_intercept_keeps_dense_outcomes_from_saturating():
    rates = partial(synthetic_confounding, KEY, X, outcomes=3, density=1.0)
    assert rates(intercept=0.0).Y.mean(0).max() > 0.9
    assert np.abs(rates().Y.mean(0) - 0.5).max() < 0.15


def test_resampled_rows_follow_the_logistic_likelihood():
    patterns = np.array(list(itertools.product([0, 1], repeat=2)))
    counts = np.array([60, 7, 12, 4])  # 83 rows, so the last block of candidates is padded.
    _, Y, edges = real_confounding(KEY, X, np.repeat(patterns, counts, axis=0))
    # Given the other outcome, the log odds are those of the pool plus η.
    log_odds = np.log(counts[[2, 1]] / counts[0])
    interaction = np.log(counts[0] * counts[3] / counts[1] / counts[2])
    for k in range(2):
        fit = regress(sm.Logit, Y[:, k], X, Y[:, 1 - k])
        assert_only_edges_matter(fit, edges[:, k])
        errors = fit.params[[0, -1]] - [log_odds[k], interaction]
        assert (np.abs(errors) < 4 * fit.bse[[0, -1]]).all()


def test_resampled_rows_follow_the_gaussian_likelihood():
    # A standard normal pool times N(η, 1) is N(η / 2, 1 / 2).
    pool = 50 + 10 * np.random.default_rng(1).normal(size=(5000, 2))
    _, Y, edges = real_confounding(KEY, X / 2, pool, continuous=True)
    assert set(map(tuple, np.asarray(Y))) <= set(map(tuple, pool.astype(Y.dtype)))
    for k in range(2):
        fit = regress(sm.OLS, (Y[:, k] - pool[:, k].mean()) / pool[:, k].std(), X)
        assert_only_edges_matter(fit, edges[:, k])
        assert fit.scale == pytest.approx(0.5, abs=0.05)


def test_the_stand_ins_are_rare_and_correlated():
    X, Y, edges = real_confounding(KEY, parents=0)
    assert not edges.any()
    for columns in np.asarray(X), np.asarray(Y):
        assert set(np.unique(columns)) == {0, 1}
        assert 0.03 < columns.mean(0).min() < 0.12
        assert np.corrcoef(columns.T)[np.triu_indices(columns.shape[1], 1)].mean() > 0.06


@pytest.mark.parametrize(
    "generate",
    [
        partial(synthetic_confounding, X=pd.DataFrame(X), outcomes=3, intercept=-3.0),
        partial(real_confounding, X=X, Y=X[:83, :2]),
    ],
)
def test_jit_and_vmap_change_nothing(generate):
    keys = jax.random.split(KEY, 2)
    batch = jax.jit(jax.vmap(generate))(keys)
    for stacked, alone in zip(batch, generate(keys[1]), strict=True):
        np.testing.assert_array_equal(stacked[1], alone)
    assert (batch.Y[0] != batch.Y[1]).any()


def test_resampling_holds_no_matrix_of_all_pairs_of_rows():
    rows = 50_000
    columns = jax.ShapeDtypeStruct((rows, 3), np.float32)
    program = jax.jit(real_confounding).lower(KEY, columns, columns).compile()
    assert program.memory_analysis().temp_size_in_bytes < rows**2 / 20


@pytest.mark.parametrize(
    ("generate", "arguments", "message"),
    [
        (synthetic_confounding, {"X": X, "rows": 5}, "rows and features"),
        (synthetic_confounding, {"rows": 0}, "rows must be"),
        (synthetic_confounding, {"X": X, "outcomes": 2.5}, "outcomes must be"),
        (synthetic_confounding, {"X": X, "parents": 5}, "parents must be"),
        (synthetic_confounding, {"X": X, "density": 1.5}, "density is a probability"),
        (synthetic_confounding, {"X": X, "continuous": True, "intercept": -6}, "intercept"),
        (synthetic_confounding, {"X": X[:, 0]}, "X must have rows and columns"),
        (synthetic_confounding, {"X": [["a"]]}, "X must hold only numbers"),
        (synthetic_confounding, {"X": X * np.nan}, "X has missing"),
        (real_confounding, {"X": X, "Y": X + 1}, "continuous=True"),
        (real_confounding, {"X": X, "Y": X, "outcomes": 2}, "outcomes sizes"),
    ],
)
def test_bad_arguments_are_named(generate, arguments, message):
    with pytest.raises(ValueError, match=message):
        generate(KEY, **arguments)
