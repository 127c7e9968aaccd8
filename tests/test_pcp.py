import itertools

import jax
import numpy as np
import pandas as pd
import pytest
from scipy import stats

from scsl_jax import Status, baselines
from scsl_jax.baselines import run_pcp
from tests import oracle

KEY = jax.random.key(0)
ROWS, P, M = 800, 3, 5


def cohort(binary):
    """X0 → Y0 → Y1 → Y2 and X1 → Y3, with Y4 a collider of X2, Y1 and Y3."""
    rng = np.random.default_rng(0)
    X = rng.normal(size=(ROWS, P)) + rng.normal(size=(ROWS, 1)) / 2
    table = np.hstack([X, np.zeros((ROWS, M))])
    for column, parents in enumerate([[0], [3], [4], [1], [2, 4, 6]], P):
        signal = table[:, parents].sum(axis=1) + rng.normal(size=ROWS)
        table[:, column] = np.sign(signal) if binary else signal
    return X, table[:, P:]


def slow_pc(p_value, p, m, alpha, max_size):
    """Each surviving edge's largest p-value, by PC-stable on Python sets. Y_k is node p + k."""
    largest = {(a, b): 0.0 for b in range(p, p + m) for a in range(b)}
    for size in range(max_size + 1):
        frozen = list(largest)
        for a, b in frozen:
            for end in (a, b):
                pool = {n for edge in frozen if end in edge for n in edge if n >= p} - {a, b}
                for members in itertools.combinations(sorted(pool), size):
                    largest[a, b] = max(largest[a, b], p_value(a, b, members))
        largest = {edge: value for edge, value in largest.items() if value <= alpha}
    return largest


@pytest.mark.parametrize(("binary", "max_size"), [(False, None), (True, None), (False, 0)])
def test_agrees_with_a_slow_oracle(binary, max_size):
    X, Y = cohort(binary)
    table = np.hstack([X, Y])

    def z_value(a, b, members):
        given = [j for j in range(P) if j != a] + list(members)
        return oracle.z_value(table[:, a], table[:, b], table[:, given])

    alpha = 0.2 * (250 / ROWS) ** 0.5
    largest = slow_pc(
        lambda *test: oracle.p_value(z_value(*test)), P, M, alpha, M if max_size is None else 0
    )
    expected = np.array([[largest.get((j, P + k), 1) for k in range(M)] for j in range(P)])
    result = run_pcp(KEY, X, Y, max_size=max_size)

    np.testing.assert_array_equal(result.status, np.where(expected < 1, 0, Status.NOT_TESTED))
    np.testing.assert_allclose(result.log_p_values, np.log(expected), rtol=0.02, atol=0.1)
    # Only conditioning removes the mediated pair.
    assert (result.p_values[0, 1] < 1e-3) == (max_size == 0)
    for j, k in np.ndindex(P, M):
        members = P + np.flatnonzero(result.conditioning_sets[j, k])
        assert result.statistics[j, k] == pytest.approx(z_value(j, P + k, members), 0.02, 0.1)


@pytest.mark.parametrize("alpha", [0.6, 0.9, 0.99, 0.999])
def test_the_queue_tries_each_set_of_pc_stable(alpha):
    # Random p-values give ragged neighbourhoods, and sets of every size.
    p, m = 3, 8
    p_values = np.random.default_rng(0).uniform(size=(p + m, m, 2**m))

    def test(a, k, mask):
        log_p = np.log(p_values[a, k, mask @ 2 ** np.arange(m)])
        return baselines._Tests(log_p, log_p, log_p, log_p, 0 * a, mask)

    def p_value(a, b, members):
        return p_values[a, b - p, sum(2 ** (node - p) for node in members)]

    adjacent = np.triu(np.ones((p + m, m), bool), 1 - p)
    _, weakest = baselines._prune(test, adjacent, alpha, m)
    found = {(a, p + k): np.exp(weakest.log_p[a, k]) for a, k in np.argwhere(adjacent).tolist()}
    assert found
    assert found == pytest.approx(slow_pc(p_value, p, m, alpha, m))


def test_the_fdr_step_runs_over_the_survivors():
    result = run_pcp(KEY, *cohort(binary=True), alpha=0.6)
    survives = np.asarray(result.p_values) < 1
    assert 3 < survives.sum() < P * M
    expected = stats.false_discovery_control(np.float64(result.p_values)[survives], method="by")
    np.testing.assert_allclose(result.q_values("by")[survives], expected, rtol=1e-3, atol=1e-30)


def test_names_units_and_a_constant_column():
    X, Y = cohort(binary=False)
    X = pd.DataFrame({"dose": 1e9 + 10 * X[:, 0], "age": X[:, 1], "site": 1.0})
    with pytest.warns(UserWarning, match="site"):
        result = run_pcp(KEY, X, Y)
    assert result.x_names == ("dose", "age", "site")
    assert result.effects[1, 3] == pytest.approx(1, abs=0.3)
    assert 0.02 < result.effects[0, 0] < 0.12
    assert (result.status[2] == Status.CONSTANT).all()
    assert (result.p_values[2] == 1).all()
    assert (result.marginal_p_values[2] == 1).all()


@pytest.mark.parametrize("setting", [{"alpha": 5}, {"max_size": -1}, {"missing": "guess"}])
def test_bad_settings_are_named(setting):
    with pytest.raises(ValueError, match=next(iter(setting))):
        run_pcp(KEY, *cohort(binary=False), **setting)


def test_tracing_is_refused():
    with pytest.raises(TypeError, match="cannot be traced"):
        jax.jit(run_pcp)(KEY, *cohort(binary=False))
