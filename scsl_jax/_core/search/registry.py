"""The searches that ``Config.search`` can name."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

from jax import Array

from scsl_jax._core.search.gumbel import learn_logits
from scsl_jax._core.search.published import gumbel_search, hybrid_search, random_search
from scsl_jax._core.search.visited import Statistic, Visited

Run = Callable[[Array, Statistic, Array], Visited]
"""From a key, a statistic and the allowed outcomes to the sets that were tried."""

_PREVIEW_STEPS = 20


class Effort(NamedTuple):
    steps: int
    samples: int


class Search(NamedTuple):
    """What follows the descents. Each field is a function of the effort."""

    run: Callable[[Effort], Run | None] = lambda _: None
    length: Callable[[Effort], int] = lambda _: 0
    preview: Callable[[Effort], Run | None] = lambda _: None  # its start, to screen with


def _first_gradient_steps(effort: Effort) -> Run | None:
    if effort.steps <= 2 * _PREVIEW_STEPS:
        return None
    return lambda key, statistic, allowed: learn_logits(key, statistic, allowed, _PREVIEW_STEPS)[1]


SEARCHES = {
    "descent": Search(),
    "hybrid": Search(
        lambda effort: partial(hybrid_search, steps=effort.steps, samples=effort.samples),
        lambda effort: effort.steps + effort.samples,
        _first_gradient_steps,
    ),
    "gumbel": Search(
        lambda effort: partial(gumbel_search, steps=effort.steps),
        lambda effort: effort.steps + 1,
        _first_gradient_steps,
    ),
    "random": Search(
        lambda effort: partial(random_search, samples=effort.samples),
        lambda effort: effort.samples,
    ),
    "exhaustive": Search(),
}
