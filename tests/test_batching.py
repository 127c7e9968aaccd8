"""The pieces that save work under vmap, against NumPy."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest

from scsl_jax._core.numerics.batching import when
from scsl_jax._core.numerics.sweep import sweep_in
from scsl_jax._core.regression.hessian import factor, restrict


@pytest.mark.parametrize("needed", [0, 1, 6])
def test_work_is_done_only_if_some_lane_of_any_vmap_needs_it(needed):
    calls = []

    def lane(value):
        def doubled():
            jax.debug.callback(lambda: calls.append(1))
            return 2 * value

        return when(value < needed, doubled, -value)

    values = np.arange(6.0).reshape(2, 3)
    got = jax.jit(jax.vmap(jax.vmap(lane)))(values)
    np.testing.assert_array_equal(got, np.where(values < needed, 2 * values, -values))
    jax.effects_barrier()
    assert bool(calls) == bool(needed)


def test_a_large_sweep_inverts_each_lanes_own_columns():
    rng = np.random.default_rng(0)
    matrix = np.corrcoef(rng.normal(size=(130, 1000)))
    masks = rng.random((3, 130)) < 0.5
    masks[0, :60] = masks[:, 72:120] = False  # whole panels, in one lane and in all
    swept = jax.vmap(sweep_in, (None, 0))(jnp.asarray(matrix), masks)
    for got, mask in zip(np.asarray(swept), masks, strict=True):
        inside, across, outside = np.ix_(mask, mask), np.ix_(mask, ~mask), np.ix_(~mask, ~mask)
        slopes = np.linalg.solve(matrix[inside], matrix[across])
        np.testing.assert_allclose(-got[inside], np.linalg.inv(matrix[inside]), atol=1e-5)
        np.testing.assert_allclose(got[across], slopes, atol=1e-5)
        expected = matrix[outside] - matrix[across].T @ slopes
        np.testing.assert_allclose(got[outside], expected, atol=1e-5)


@pytest.mark.parametrize("fixed", [5, 100])
def test_each_lane_solves_with_its_own_hessian(fixed):
    rng, size = np.random.default_rng(0), fixed + 4
    matrices = np.stack([np.cov(rng.normal(size=(size, 1000))) for _ in range(4)])
    entries, left_out = np.array([3, 0, 3, 1, 0]), np.array([1, 2, 3, 4, 1])
    shown = (rng.random((5, size)) < 0.5) | (np.arange(size) < fixed)
    shown[np.arange(5), left_out] = False
    vectors = rng.normal(size=(5, size))

    outcomes = slice(fixed, size)
    hessians = jax.vmap(lambda matrix: factor(matrix, jnp.ones(size, bool), outcomes))(matrices)

    def lane(shown, without, entry, vector):
        return restrict(hessians, entry, shown, shown[outcomes], without).precondition(vector)

    solved = np.asarray(jax.jit(jax.vmap(lane))(shown, left_out, entries, vectors))
    for got, mask, entry, vector in zip(solved, shown, entries, vectors, strict=True):
        expected = np.linalg.solve(matrices[entry][np.ix_(mask, mask)], vector[mask])
        np.testing.assert_allclose(got[mask], expected, atol=2e-3)
        assert not got[~mask].any()
