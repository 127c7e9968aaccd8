"""Config, the published method and its searches, users' predictors, and lowering."""

import dataclasses

import jax
import jax.experimental
import jax.export
import jax.numpy as jnp
import numpy as np
import pytest

from bench.helpers import graphs
from scsl_jax import Config, Status, pieces, run_scsl
from tests.cohorts import EDGES, KEY, cohort, found

enable_x64 = (jax if hasattr(jax, "enable_x64") else jax.experimental).enable_x64
RNG = np.random.default_rng(0)
X, Y, TRUE, _ = graphs.draw(RNG, graphs.mediator_and_collider(RNG, 9), 500, "continuous")


@pytest.mark.parametrize(
    "settings",
    [
        {"predictor": "forest"},
        {"predictor": pieces.MLP},
        {"predictor": ["linear"]},
        {"search": "greedy"},
        {"refit": "no"},
        {"stop_p": 0},
        {"stop_p": float("nan")},
        {"missing": None},
        {"sets": "some"},
        {"samples": 2.5},
        {"descents": 0},
        {"memory_gib": -1},
    ],
    ids=str,
)
def test_bad_settings_are_named(settings):
    with pytest.raises(ValueError, match=f"{next(iter(settings))} must be"):
        Config(**settings)


def test_config_is_a_frozen_value():
    assert len({Config(), Config(), Config.paper(), Config.paper(stop_p=0.5)}) == 3
    with pytest.raises(dataclasses.FrozenInstanceError):
        Config().refit = False


def test_the_published_method_finds_binary_and_continuous_edges():
    result = run_scsl(KEY, *cohort(), Config.paper())
    assert found(result, 1e-4) == EDGES
    assert result.statistics[2, 2] < 0 < result.statistics[0, 0]


@pytest.fixture(scope="module")
def smallest():
    result = run_scsl(KEY, X, Y, Config(search="exhaustive", refit=False, stop_p=1.0))
    return np.abs(result.statistics)


@pytest.mark.parametrize(
    ("search", "steps", "gap"),
    [("descent", 8, 0.05), ("hybrid", 90, 0.1), ("gumbel", 31, 0.5), ("random", 60, 0.5)],
)
def test_each_search_nears_the_exhaustive_minimum_and_leaves_a_trace(smallest, search, steps, gap):
    budgets = {"gumbel_steps": 30, "samples": 60, "descents": 8 * (search == "descent")}
    cfg = Config(search=search, refit=False, stop_p=1.0, trace=True, **budgets)
    result = run_scsl(KEY, X, Y, cfg)
    excess = np.abs(result.statistics) - smallest
    assert excess.min() > -1e-3
    assert excess.mean() < gap
    assert result.traces.shape == (3, 9, steps)
    assert (np.diff(result.traces) <= 0).all()
    np.testing.assert_array_equal(result.traces[..., -1], np.abs(result.statistics))


@dataclasses.dataclass(frozen=True)
class Ridge:
    """A user's predictor, which fails on one pair."""

    def fit(self, key, data):
        return jnp.hstack([data.x, data.y])

    def statistic(self, params, data, j, k):
        def at(mask):
            design = params * jnp.append(jnp.arange(data.x.shape[1]) != j, mask)
            both = jnp.stack([data.x[:, j], data.y[:, k]], axis=1)
            gram = design.T @ design + 1e-2 * jnp.eye(design.shape[1])
            rx, ry = (both - design @ jnp.linalg.solve(gram, design.T @ both)).T
            return jnp.where((j == 0) & (k == 0), jnp.nan, pieces.gcm(rx, ry, data.weights))

        return at


def test_a_users_predictor_plugs_in_and_its_failure_is_a_status():
    cfg = Config(predictor=Ridge(), search="gumbel", gumbel_steps=25, descents=2, refit=False)
    with pytest.warns(UserWarning, match="failed numerically: 'X0 → Y0'"):
        result = run_scsl(KEY, X, Y, cfg)
    failed = np.arange(27).reshape(3, 9) == 0
    np.testing.assert_array_equal(result.status, np.where(failed, Status.FAILED, Status.OK))
    np.testing.assert_array_equal(result.discoveries(0.01), TRUE & ~failed)
    assert result.p_values[0, 0] == 1
    assert all(np.isfinite(leaf).all() for leaf in jax.tree.leaves(result))


@pytest.mark.parametrize(
    "cfg",
    [
        Config(),
        Config(sets="ordered", refit=False, adjust="linear"),
        Config.paper(samples=50),
        Config(predictor="mlp", descents=4, adjust="linear"),
    ],
    ids=["default", "ordered", "paper", "mlp"],
)
def test_programs_lower_for_accelerators_in_float32_without_callbacks(cfg):
    program = jax.jit(lambda key, x, y: run_scsl(key, x, y, cfg).log_p_values)
    text = jax.export.export(program, platforms=["cuda", "tpu"])(KEY, X, Y).mlir_module()
    assert "f64>" not in text
    assert "callback" not in "".join(line for line in text.splitlines() if "custom_call" in line)
    if cfg.predictor == "linear":
        products = [line for line in text.splitlines() if "stablehlo.dot_general" in line]
        assert products and all("HIGHEST" in line for line in products)
    if cfg == Config():
        with enable_x64(True):
            assert jax.eval_shape(program, KEY, X, Y).dtype == jnp.float64


@pytest.mark.parametrize(
    ("outcomes", "cfg", "remedy"),
    [
        (40, Config(search="exhaustive"), "search='hybrid'"),
        (3, Config(memory_gib=1e-5), "memory_gib"),
    ],
)
def test_what_cannot_be_done_is_refused_at_once(outcomes, cfg, remedy):
    with pytest.raises(ValueError, match=remedy):
        run_scsl(KEY, X, RNG.normal(size=(500, outcomes)), cfg)
