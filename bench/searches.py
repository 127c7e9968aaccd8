"""How soon each search finds the conditioning set with the smallest |T|.

Every subset of the other outcomes is ranked by |T| under the masked logistic models. A search's
score at a step is the log rank of the best set that it has tried; 0 means the very best. The paper
finds that Gumbel descent leads random search at first and then stalls, and that the hybrid of the
two ends ahead of both.
"""

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd

from bench.helpers import common
from bench.helpers.cases import PAPER_INTERCEPT, Case, replicate_keys, tumours_in
from scsl_jax import pieces


def experiment(
    case: Case,
    *,
    absent: int = 100,
    steps: int = 1000,
    switch: int = 200,
    tumours: common.Tumours | None = None,
    seed: int = 0,
) -> pd.DataFrame:
    """Mean log₁₀ rank by step, over all true edges and over ``absent`` of the other pairs.

    The hybrid search turns from descent to sampling at step ``switch``.
    """
    if not 0 < switch < steps <= 2 ** (case.outcomes - 1):
        raise ValueError("Expected 0 < switch < steps ≤ 2^(outcomes − 1), the number of subsets.")
    key_cohort, key_run = replicate_keys(seed, 0, 0)
    key_fit, key_search = jax.random.split(key_run)
    X, Y, edges = case.draw(key_cohort, tumours)
    predictor = pieces.Logistic()
    data = pieces.prepare(X, Y)
    params = jax.jit(predictor.fit)(key_fit, data)

    @jax.jit
    def log_ranks(params, data, j, k):
        statistic = predictor.statistic(params, data, j, k)
        allowed = jnp.arange(case.outcomes) != k
        key = jax.random.fold_in(key_search, j * case.outcomes + k)
        # A set's rank is looked up by its members, since rounding could reorder its statistic.
        codes = 2 ** jnp.arange(case.outcomes)
        every = pieces.exhaustive_search(statistic, allowed)
        ranks = jnp.argsort(jnp.argsort(jnp.abs(every.statistics))) + 1
        rank_of = jnp.zeros(2**case.outcomes).at[every.masks @ codes].set(ranks)
        searches = {
            "gumbel": pieces.gumbel_search(key, statistic, allowed, steps - 1),
            "hybrid": pieces.hybrid_search(key, statistic, allowed, switch, steps - switch),
            "random": pieces.random_search(key, statistic, allowed, steps),
        }
        return {
            name: jnp.log10(jax.lax.cummin(rank_of[visited.masks @ codes]))
            for name, visited in searches.items()
        }

    others = np.random.default_rng(seed).permutation(np.argwhere(~edges))[:absent]
    curves = []
    for kind, pairs in (("absent edges", others), ("true edges", np.argwhere(edges))):
        by_pair = [log_ranks(params, data, j, k) for j, k in pairs]
        for search in by_pair[0]:
            values = pd.DataFrame(np.stack([pair[search] for pair in by_pair]))
            curve = {"step": values.columns + 1, "log_rank": values.mean(), "error": values.sem()}
            curves.append(pd.DataFrame({"pairs": kind, "search": search, **curve}))
    return pd.concat(curves, ignore_index=True)


def draw(table: pd.DataFrame):
    """Each search's curve, within a band of one standard error."""
    figure, axes = common.panels(1, 2, sharey=True)
    for ax, (kind, rows) in zip(axes.flat, table.groupby("pairs"), strict=True):
        for search, line in rows.groupby("search"):
            ax.plot(line.step, line.log_rank, label=search)
            band = line.log_rank - line.error, line.log_rank + line.error
            ax.fill_between(line.step, *band, alpha=0.2, linewidth=0)
        ax.set(title=kind, xlabel="step")
    axes[0, 0].set(ylabel="mean log₁₀ rank of the best set", ylim=(0, None))
    axes[0, 0].legend(frameon=False)
    return figure


def main() -> None:
    args = common.parser(__doc__, data="optional").parse_args()
    rows, absent = (20_000, 540) if args.full else (10_000, 100)
    case = Case(rows, 47, 12, 0.4, intercept=PAPER_INTERCEPT)
    table = experiment(case, absent=absent, tumours=tumours_in(args.data))
    landmarks = table[table.step.isin([10, 50, 100, 200, 300, 500, 1000])]
    wide = landmarks.pivot(index=["pairs", "step"], columns="search", values="log_rank")
    common.write_table(wide.round(2).reset_index(), args.out, "searches")
    common.write_figure(draw(table), args.out, "searches")


if __name__ == "__main__":
    main()
