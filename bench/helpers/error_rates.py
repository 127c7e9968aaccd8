"""False positives, power and realised FDR of several methods, at several levels."""

from collections.abc import Mapping, Sequence
from pathlib import Path

import numpy as np
import pandas as pd
from tqdm.auto import tqdm

from bench.helpers import common
from bench.helpers.cases import Case, Method, replicate_keys, scsl_and_pcp
from scsl_jax import metrics

LEVELS = (0.005, 0.01, 0.02, 0.05, 0.1)


def experiment(
    cases: Sequence[Case],
    methods: Mapping[str, Method] | None = None,
    *,
    replicates: int = 4,
    tumours: common.Tumours | None = None,
    seed: int = 0,
) -> pd.DataFrame:
    """A row for each case, method and level, with means over replicates.

    ``ratio`` is the false positive rate over the level, and ``error`` its standard error between
    replicates. ``fdr`` is realised by the method's own FDR step, with the level as its target.
    """
    records = []
    grid = [(c, r) for c in range(len(cases)) for r in range(replicates)]
    for c, replicate in tqdm(grid, disable=None, leave=False):
        key_cohort, key_run = replicate_keys(seed, c, replicate)
        X, Y, edges = cases[c].draw(key_cohort, tumours)
        for name, method in (methods or scsl_and_pcp()).items():
            result = method.run(key_run, X, Y)
            for level in LEVELS:
                found = result.discoveries(level, method.correction)
                records.append(
                    {
                        "case": str(cases[c]),
                        "method": name,
                        "level": level,
                        "nulls": int((~edges).sum()),
                        "ratio": float(metrics.false_positive_ratio(result.p_values, edges, level)),
                        "power": float(metrics.power(result.p_values <= level, edges)),
                        "fdr": float(metrics.false_discovery_proportion(found, edges)),
                    }
                )
    groups = pd.DataFrame(records).groupby(["case", "method", "level"], sort=False, as_index=False)
    return groups.agg(
        nulls=("nulls", "sum"),
        ratio=("ratio", "mean"),
        error=("ratio", "sem"),
        power=("power", "mean"),
        fdr=("fdr", "mean"),
    )


def draw(table: pd.DataFrame):
    """A column for each case: the false positive ratio above, and power below."""
    cases = table.groupby("case", sort=False)
    figure, axes = common.panels(2, len(cases), width=2.9, height=2.6, sharex=True, sharey="row")
    for (case, rows), (above, below) in zip(cases, axes.T, strict=True):
        for method, line in rows.groupby("method", sort=False):
            above.errorbar(line.level, line.ratio, np.nan_to_num(line.error), marker=".")
            below.plot(line.level, line.power, marker=".", label=method)
        above.axhline(1, color="black", linestyle=":", linewidth=1)
        above.set_title(case.replace(", ", "\n", 1), fontsize="medium")
        below.set(xscale="log", xlabel="level", ylim=(0, 1.02))
        below.set_xticks(LEVELS, [f"{level:g}" for level in LEVELS])
        below.minorticks_off()
    axes[0, 0].set(ylabel="false positive rate / level", ylim=(0, None))
    axes[1, 0].set(ylabel="power")
    axes[1, 0].legend(frameon=False, fontsize="small")
    return figure


def report(table: pd.DataFrame, out: Path, name: str) -> None:
    common.write_table(table, out, name)
    common.write_figure(draw(table), out, name)
