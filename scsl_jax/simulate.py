"""Semi-synthetic cohorts whose true edges are known.

The two kinds of confounding are those of Leiner, Manzo, Ramdas and Tansey (2025). The generators
of a ``Cohort`` start from your data or from a stand-in for a tumour cohort, and work under
``jax.jit`` and ``jax.vmap``.
"""

import math
from numbers import Integral, Real
from pathlib import Path
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.scipy.special import logsumexp, ndtri
from jax.typing import ArrayLike

from scsl_jax._core.numerics.sweep import dot
from scsl_jax._device.quick import quickly_compiled
from scsl_jax._support.atomic import FilePath

__all__ = ["Cohort", "real_confounding", "study_folder", "synthetic_confounding", "times_to_events"]

_ROWS, _FEATURES, _OUTCOMES = 4000, 10, 5
_ROWS_AT_ONCE = 64
_TO_LOG_HAZARD = 0.5  # the paper's coefficients would be hazard ratios near 7


class Cohort(NamedTuple):
    """A data set and its truth.

    Attributes:
        X: The early variables, n × p.
        Y: The outcomes, n × m; or n × 2m, if each is a time and its status.
        edges: Bool, p × m: true where X_j → Y_k.
    """

    X: Array
    Y: Array
    edges: Array


def synthetic_confounding(
    key: Array,
    X: ArrayLike | None = None,
    *,
    rows: int | None = None,
    features: int | None = None,
    outcomes: int = _OUTCOMES,
    parents: int = 2,
    density: float = 0.2,
    continuous: bool = False,
    intercept: float | None = None,
) -> Cohort:
    """Draw outcomes one after another, each from X and from earlier outcomes.

    With every non-zero coefficient drawn from N(2, 1),

        η_k = Σ_j β_jk · X_j + Σ_{l<k} γ_lk · Y_l

    A binary outcome is Y_k ~ Bernoulli(sigmoid(intercept + η_k)). A continuous one is
    η_k + N(0, 1), standardised before the next is drawn; otherwise variances would grow
    exponentially with k.

    Args:
        key: A JAX random key.
        X: Your n × p matrix, used as it is. By default, rare and correlated 0/1 mutations.
        rows: Rows of the stand-in for X; 4,000 by default.
        features: Columns of the stand-in for X; 10 by default.
        outcomes: Columns of Y.
        parents: How many columns of X cause each outcome.
        density: The chance that an earlier outcome causes a later one: the paper's p.
        continuous: Draw Gaussian outcomes in place of binary ones.
        intercept: For binary outcomes. By default −mean(η_k), which keeps them from
            saturating. The paper's data sets have −6, which makes them rare.

    Example:
        >>> X, Y, edges = synthetic_confounding(key, rows=22_352, features=47, outcomes=23)
    """
    key_x, key_beta, key_y = jax.random.split(key, 3)
    X = _features(key_x, X, rows, features)
    _check_count("outcomes", outcomes)
    _check_density(density)
    if continuous and intercept is not None:
        raise ValueError("intercept has no effect on continuous outcomes: leave it out.")
    edges, from_x = _direct_effects(key_beta, X, outcomes, parents)
    return Cohort(X, _draw_in_order(key_y, from_x, density, intercept, continuous), edges)


def real_confounding(
    key: Array,
    X: ArrayLike | None = None,
    Y: ArrayLike | None = None,
    *,
    rows: int | None = None,
    features: int | None = None,
    outcomes: int | None = None,
    parents: int = 2,
    continuous: bool = False,
) -> Cohort:
    """Give each row of X a real row of Y, so that the outcomes keep their dependence.

    With η_k = Σ_j β_jk · X_j and every non-zero β drawn from N(2, 1), a row y of Y is drawn, with
    replacement, in proportion to its likelihood:

        binary       Π_k f_k^y_k · (1 − f_k)^(1 − y_k),  where f_k = sigmoid(η_k)
        continuous   Π_k exp(−(y_k − η_k)² / 2),  on standardised columns of Y

    An absent edge is then separated by the set of all other outcomes, and in general by no other.
    Time grows as the rows of X times the rows of Y; memory only as their sum.

    Args:
        key: A JAX random key.
        X: Your n × p matrix, used as it is. By default, rare and correlated 0/1 mutations.
        Y: The rows to draw from, any number of them. By default, n rows of correlated outcomes.
        rows: Rows of the stand-in for X; 4,000 by default.
        features: Columns of the stand-in for X; 10 by default.
        outcomes: Columns of the stand-in for Y; 5 by default.
        parents: How many columns of X cause each outcome.
        continuous: Use the Gaussian likelihood. Otherwise Y must hold only 0 and 1.
    """
    key_x, key_y, key_beta, key_draw = jax.random.split(key, 4)
    X = _features(key_x, X, rows, features)
    if Y is None:
        outcomes = _OUTCOMES if outcomes is None else outcomes
        _check_count("outcomes", outcomes)
        pool = _stand_in(key_y, len(X), np.linspace(0.35, 0.05, outcomes), continuous)
    else:
        if outcomes is not None:
            raise ValueError("outcomes sizes the stand-in for Y: leave it out, or slice your Y.")
        pool = _matrix("Y", Y)
        if not continuous and _is_known_false(((pool == 0) | (pool == 1)).all()):
            raise ValueError("Y must hold only 0 and 1: recode it, or pass continuous=True.")
    edges, from_x = _direct_effects(key_beta, X, pool.shape[1], parents)
    return Cohort(X, pool[_draw_rows(key_draw, from_x, pool, continuous)], edges)


def times_to_events(
    key: Array,
    X: ArrayLike | None = None,
    *,
    rows: int | None = None,
    features: int | None = None,
    outcomes: int = 2,
    parents: int = 2,
    density: float = 1.0,
    follow_up: float = 2.0,
) -> Cohort:
    """Draw events such as relapse and death, which X and other events bring on, and censor them.

    With every non-zero coefficient drawn from N(1, 0.5²), event k has at time t the log hazard

        Σ_j β_jk · (X_j − mean(X_j)) + Σ_{l<k} γ_lk · [event l has happened by t]

    The last event is death, after which no other is seen. Column 2k of Y is the time of event k,
    and column 2k + 1 is its status: 1 for the event, and 0 for censored.

    Args:
        key: A JAX random key.
        X: Your n × p matrix, used as it is. By default, rare and correlated 0/1 mutations.
        rows: Rows of the stand-in for X; 4,000 by default.
        features: Columns of the stand-in for X; 10 by default.
        outcomes: How many events there are.
        parents: How many columns of X cause each event.
        density: The chance that an event brings on one that is later in Y.
        follow_up: Each row is followed for a uniform time up to this, or up to half of it where
            the first column of X is above its mean. Read as plain columns, Y then has false edges.

    Example:
        >>> X, Y, edges = times_to_events(key)
        >>> result = run_scsl(key, X, Y, events={"relapse": (0, 1), "death": (2, 3)})
    """
    key_x, key_beta, key_times, key_end = jax.random.split(key, 4)
    X = _features(key_x, X, rows, features)
    _check_count("outcomes", outcomes)
    _check_density(density)
    if isinstance(follow_up, Real) and not 0 < float(follow_up) < math.inf:
        raise ValueError(f"follow_up must be a positive and finite time, not {follow_up!r}.")
    edges, from_x = _direct_effects(key_beta, X, outcomes, parents)
    times = _draw_times(key_times, from_x, density)
    return Cohort(X, _censor(key_end, times, X[:, 0], follow_up), edges)


def study_folder(
    key: Array, folder: FilePath, *, patients: int = 1500
) -> dict[tuple[str, str], float]:
    """Write a made-up cBioPortal study, for ``read_study`` or ``scsl run``.

    It has eight alterations, and the events relapse (``DFS``) and death (``OS``). Relapse and age
    bring death on. The smaller of its two gene panels lacks STK11, which is often mutated together
    with KEAP1. The genes' names are real, and their effects are not.

    Args:
        key: A JAX random key.
        folder: A folder that is empty, or does not exist yet.
        patients: How many there are, with one sample each.

    Returns:
        The true edges with their hazard ratios, as ``{("TP53 mutation", "OS"): 1.8, ...}``.
    """
    from scsl_jax._input.study.simulated import HAZARD_RATIOS, write_study  # loads pandas

    _check_count("patients", patients)
    path = Path(folder)
    if path.exists() and (not path.is_dir() or any(path.iterdir())):
        raise ValueError(f"{path} exists, and is not an empty folder. Name a new one.")
    seed = np.asarray(jax.random.bits(key, (4,), jnp.uint32))
    write_study(np.random.default_rng(seed), path, patients)
    return dict(HAZARD_RATIOS)


@quickly_compiled()
def _draw_times(key: Array, from_x: Array, density: float) -> Array:
    """Hazards are constant between events, so those still to come race afresh after each one."""
    key_links, key_gamma, key_waits = jax.random.split(key, 3)
    n, m = from_x.shape
    gamma = _coefficients(key_gamma, jnp.triu(jax.random.uniform(key_links, (m, m)) < density, 1))
    from_x = from_x - from_x.mean(0, keepdims=True)

    def race(step: Array, state: tuple[Array, Array]) -> tuple[Array, Array]:
        times, has_happened = state
        log_hazards = _TO_LOG_HAZARD * (from_x + dot(has_happened.astype(gamma.dtype), gamma))
        noise = jax.random.gumbel(jax.random.fold_in(key_waits, step), (n, m))
        log_waits = jnp.where(has_happened, jnp.inf, -noise - log_hazards)
        is_next = jax.nn.one_hot(log_waits.argmin(1), m, dtype=bool)
        waited = times + jnp.exp(log_waits.min(1, keepdims=True))
        return jnp.where(has_happened, times, waited), has_happened | is_next

    return jax.lax.fori_loop(0, m, race, (jnp.zeros_like(from_x), jnp.zeros((n, m), bool)))[0]


@quickly_compiled()
def _censor(key: Array, times: Array, first_x: Array, follow_up: float) -> Array:
    """Each event's time and status, side by side."""
    longest = jnp.where(first_x > first_x.mean(), follow_up / 2, follow_up)
    end = jnp.minimum(longest * jax.random.uniform(key, first_x.shape), times[:, -1])[:, None]
    statuses = (times <= end).astype(times.dtype)
    return jnp.stack([jnp.minimum(times, end), statuses], axis=-1).reshape(len(times), -1)


@quickly_compiled("continuous")
def _draw_in_order(
    key: Array, from_x: Array, density: float, intercept: float | None, continuous: bool
) -> Array:
    key_links, key_gamma, key_noise = jax.random.split(key, 3)
    m = from_x.shape[1]
    gamma = _coefficients(key_gamma, jnp.triu(jax.random.uniform(key_links, (m, m)) < density, 1))
    noise = (jax.random.normal if continuous else jax.random.logistic)(key_noise, from_x.T.shape)

    def draw(k: Array, columns: Array) -> Array:
        eta = from_x[:, k] + dot(gamma[:, k], columns)
        if continuous:
            return columns.at[k].set(_standardise(eta + noise[k]))
        shift = -eta.mean() if intercept is None else intercept
        return columns.at[k].set((noise[k] < eta + shift).astype(columns.dtype))

    return jax.lax.fori_loop(0, m, draw, jnp.zeros_like(noise)).T


@quickly_compiled("continuous")
def _draw_rows(key: Array, from_x: Array, pool: Array, continuous: bool) -> Array:
    """For each row η of ``from_x``, the index of a row y of ``pool``."""
    # Up to a factor free of y, both likelihoods are exp(y·η + base(y)).
    pool = _standardise(pool) if continuous else pool
    base = -(pool**2).sum(1) / 2 if continuous else jnp.zeros(len(pool))
    # Drawing a block and then a row of it takes 2√n random numbers where one draw takes n.
    side = math.isqrt(len(pool) - 1) + 1
    padding = side * side - len(pool)
    pool = jnp.pad(pool, ((0, padding), (0, 0))).reshape(side, side, -1)
    base = jnp.pad(base, (0, padding), constant_values=-jnp.inf).reshape(side, side)

    def draw(row: tuple[Array, Array]) -> Array:
        (key_block, key_row), eta = row
        log_weights = dot(pool, eta) + base
        block = jax.random.categorical(key_block, logsumexp(log_weights, axis=1))
        return block * side + jax.random.categorical(key_row, log_weights[block])

    keys = jax.random.split(key, (len(from_x), 2))
    return jax.lax.map(draw, (keys, from_x), batch_size=_ROWS_AT_ONCE)


@quickly_compiled("outcomes", "parents")
def _direct_effects(key: Array, X: Array, outcomes: int, parents: int) -> tuple[Array, Array]:
    """The true edges, and X·β."""
    features = X.shape[1]
    if not isinstance(parents, Integral) or not 0 <= parents <= features:
        raise ValueError(
            f"parents must be a whole number from 0 to the {features} columns of X, "
            f"not {parents!r}."
        )
    key_edges, key_beta = jax.random.split(key)
    first = jnp.broadcast_to(jnp.arange(features)[:, None] < parents, (features, outcomes))
    edges = jax.random.permutation(key_edges, first, axis=0, independent=True)
    return edges, dot(X, _coefficients(key_beta, edges))


def _coefficients(key: Array, present: Array) -> Array:
    return jnp.where(present, 2 + jax.random.normal(key, present.shape), 0)


def _features(key: Array, X: ArrayLike | None, rows: int | None, features: int | None) -> Array:
    """The caller's X, or a stand-in whose rates fall off as those of cancer genes do."""
    if X is not None:
        if rows is not None or features is not None:
            raise ValueError(
                "rows and features size the stand-in for X: leave them out, or slice your X."
            )
        return _matrix("X", X)
    rows = _ROWS if rows is None else rows
    features = _FEATURES if features is None else features
    _check_count("rows", rows)
    _check_count("features", features)
    rates = np.maximum(0.35 * np.arange(1, features + 1) ** -0.6, 0.02)
    return _stand_in(key, rows, rates, False)


@quickly_compiled("rows", "continuous")
def _stand_in(key: Array, rows: int, rates: Array, continuous: bool) -> Array:
    """Normal columns that share a factor, such as tumour burden; or those cut to 0/1 at rates."""
    draws = jax.random.normal(key, (rows, len(rates) + 1))
    normals = 0.25**0.5 * draws[:, :1] + 0.75**0.5 * draws[:, 1:]
    return normals if continuous else (normals < ndtri(rates)[None]).astype(normals.dtype)


def _standardise(values: Array) -> Array:
    spread = values.std(0, keepdims=True)
    return (values - values.mean(0, keepdims=True)) / jnp.where(spread > 0, spread, 1)


def _matrix(name: str, values: ArrayLike) -> Array:
    try:
        matrix = jnp.asarray(values if isinstance(values, Array) else np.asarray(values, float))
    except (TypeError, ValueError) as error:
        raise ValueError(f"{name} must hold only numbers: recode its other columns.") from error
    if matrix.ndim != 2 or matrix.size == 0:
        raise ValueError(f"{name} must have rows and columns, but its shape is {matrix.shape}.")
    if _is_known_false(jnp.isfinite(matrix).all()):
        raise ValueError(f"{name} has missing or infinite cells: drop or fill those rows.")
    return matrix.astype(float)


def _is_known_false(condition: Array) -> bool:
    """Values cannot be checked while they are being traced."""
    return not isinstance(condition, jax.core.Tracer) and not condition


def _check_density(density: float) -> None:
    if isinstance(density, Real) and not 0 <= density <= 1:
        raise ValueError(f"density is a probability: it must be from 0 to 1, not {density!r}.")


def _check_count(name: str, value: int) -> None:
    if not isinstance(value, Integral) or value < 1:
        raise ValueError(f"{name} must be a whole number of at least 1, not {value!r}.")
