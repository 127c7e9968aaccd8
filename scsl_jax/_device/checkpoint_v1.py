"""Taking up a checkpoint of format 1, whose exact tests were linear and had no total effects."""

from collections.abc import Iterator, Mapping, Sequence

import jax
import numpy as np

from scsl_jax._core.columns.data import Inputs
from scsl_jax._core.pipeline.pair import Pair, Stage
from scsl_jax._core.pipeline.spec import Spec
from scsl_jax._core.pipeline.stages import Started
from scsl_jax._core.status import Status
from scsl_jax._input.columns import Column
from scsl_jax._input.dataset import Layout
from scsl_jax._input.words import absent_first

FIELDS = 15
"""How many of a pair's leading fields it has."""

_SEARCHED = "mask", "statistic", "trace", "highest", "pending", "pending_penalty"


def digested(inputs: Inputs) -> Iterator[tuple[np.ndarray, ...]]:
    """The arrays that format 1 may have taken its digest of."""
    yield inputs[:3]
    if inputs.groups is None:
        return
    # It also held the rows that count toward each level: its own and the reference's.
    values, groups = np.hstack([inputs.x, inputs.covariates, inputs.y]), inputs.groups
    eligible = np.ones(values.shape, bool)
    for column in np.flatnonzero(np.bincount(groups)[groups] > 1):
        eligible[:, column] = values[:, groups == groups[column]].sum(axis=1) == values[:, column]
    p = inputs.x.shape[1]
    eligible = np.delete(eligible, np.s_[p : p + inputs.covariates.shape[1]], axis=1)
    yield *inputs[:3], eligible
    yield *inputs[:3], eligible & ~np.isnan(values).all(axis=1, keepdims=True)  # padded strata


def coded_by_alphabet(inputs: Inputs, layout: Layout) -> Inputs:
    """The data as format 1 coded them: of two words the later was 1, even "WT" beside "MUT"."""

    def was_reversed(column: Column) -> bool:
        one, zero = column.one, column.zero
        is_earlier = column.kind == "binary" and one.casefold() < zero.casefold()
        return is_earlier and zero != "-" and absent_first(one, zero) == [zero, one]

    def recode(values: np.ndarray, columns: Sequence[Column]) -> np.ndarray:
        is_reversed = np.array([*map(was_reversed, columns)], bool)
        return np.where(is_reversed & ~np.isnan(values), values == 0, values)

    return inputs._replace(
        x=recode(inputs.x, layout.x),
        y=recode(inputs.y, layout.y),
        covariates=recode(inputs.covariates, layout.covariates),
    )


def migrate(saved: Mapping[str, np.ndarray], started: Started, spec: Spec) -> Pair:
    """Keep each search that no exact test has overwritten, if the search sees the same data."""
    fresh = jax.tree.map(np.array, started.pairs)
    # The ordered sets came from a search for orders that could get stuck.
    if spec.imputes or spec.cfg.sets == "ordered" or np.any(started.diagnostics.scales):
        return fresh
    stage, count = saved["stage"], len(saved["stage"])
    is_past = stage >= Stage.DESCRIBE
    # A finished pair does not say whether it was refitted, but only a refit marks the shortlist.
    is_refitted = saved["tried"].any(axis=1)
    is_kept = (stage > Stage.SCREEN) & ~is_refitted & (saved["status"] == Status.OK)
    places = np.flatnonzero(is_kept & (fresh.stage[:count] < Stage.DESCRIBE))
    for name in _SEARCHED:
        getattr(fresh, name)[places] = saved[name][places]
    following = Stage.REFIT if spec.cfg.refit else Stage.DESCRIBE
    fresh.stage[places] = np.where(is_past, following, stage)[places]
    fresh.steps[places] = 0
    return fresh
