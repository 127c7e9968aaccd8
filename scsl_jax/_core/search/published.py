"""The paper's four searches.

Each takes a function from mask to statistic and ``allowed``, the (m,) outcomes that a set may
hold, which never include the outcome under test.
"""

import jax
import jax.numpy as jnp
from jax import Array

from scsl_jax._core.search.gumbel import learn_logits
from scsl_jax._core.search.subsets import all_subsets, sample_subsets
from scsl_jax._core.search.visited import Statistic, Visited, chain, visit


def exhaustive_search(statistic: Statistic, allowed: Array) -> Visited:
    """Try all 2^(m − 1) subsets."""
    return visit(statistic, all_subsets(allowed, len(allowed) - 1))


def random_search(key: Array, statistic: Statistic, allowed: Array, samples: int) -> Visited:
    """Try sets drawn uniformly, without replacement."""
    return visit(statistic, sample_subsets(key, jnp.zeros(allowed.shape), allowed, samples))


def gumbel_search(key: Array, statistic: Statistic, allowed: Array, steps: int) -> Visited:
    """Learn θ by gradient descent, then try the set {θ > 1/2}."""
    logits, visited = learn_logits(key, statistic, allowed, steps)
    return chain(visited, visit(statistic, (allowed & (logits > 0))[None]))


def hybrid_search(
    key: Array, statistic: Statistic, allowed: Array, steps: int, samples: int
) -> Visited:
    """Learn θ by gradient descent, then draw new sets from it without replacement."""
    logits, visited = learn_logits(key, statistic, allowed, steps)
    drawn = sample_subsets(jax.random.fold_in(key, steps), logits, allowed, steps + samples)
    seen = jnp.all(drawn[:, None] == visited.masks, axis=-1).any(axis=1)
    return chain(visited, visit(statistic, drawn[jnp.argsort(seen, stable=True)[:samples]]))
