"""The semi-synthetic cohorts and the methods that the paper's experiments share."""

from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import NamedTuple

import jax
import numpy as np

from bench.helpers.common import Tumours, load_mskmet, most_frequent
from scsl_jax import Config, Result, run_scsl
from scsl_jax.baselines import run_pcp
from scsl_jax.simulate import Cohort, real_confounding, synthetic_confounding

PAPER_INTERCEPT = -6.0
CONFIGS = {
    "default": Config(),
    "linear": Config(adjust="linear"),
    "paper": Config.paper(),
    "ordered": Config(sets="ordered"),
    "mlp": Config(predictor="mlp"),
}


class Case(NamedTuple):
    """A kind of cohort. Its confounding is synthetic if it has a density, and otherwise real."""

    rows: int
    features: int
    outcomes: int
    density: float | None = None
    continuous: bool = False
    intercept: float | None = None

    def __str__(self) -> str:
        confounding = "real" if self.density is None else f"synthetic {self.density:g}"
        kind = ", continuous" if self.continuous else ""
        return f"{confounding}{kind}, {self.rows:,} × {self.features} × {self.outcomes}"

    def draw(self, key: jax.Array, tumours: Tumours | None = None) -> Cohort:
        """A cohort built on the commonest genes and sites of real tumours, or on a stand-in.

        The sites are binary, so continuous outcomes with real confounding come from the stand-in.
        """
        key_rows, key_cohort = jax.random.split(key)
        if tumours is None:
            x = {"rows": self.rows, "features": self.features}
        else:
            patients = np.asarray(jax.random.permutation(key_rows, len(tumours.mutations)))
            if self.rows > len(patients):
                raise ValueError(f"rows must be at most the cohort's {len(patients):,} patients.")
            x = {"X": most_frequent(tumours.mutations, self.features).iloc[patients[: self.rows]]}

        if self.density is not None:
            return synthetic_confounding(
                key_cohort,
                **x,
                outcomes=self.outcomes,
                density=self.density,
                continuous=self.continuous,
                intercept=self.intercept,
            )
        if tumours is None or self.continuous:
            y = {"outcomes": self.outcomes}
        else:
            y = {"Y": most_frequent(tumours.metastases, self.outcomes)}
        return real_confounding(key_cohort, **x, **y, continuous=self.continuous)


AT_PAPER_SIZE = {
    "sparse": Case(22_352, 47, 23, density=0.05, intercept=-3.0),
    "dense": Case(22_352, 47, 23, density=0.2),
    "real": Case(22_352, 47, 23),
}


def binary_cases(rows: int, features: int, outcomes: int, densities: tuple) -> list[Case]:
    """Synthetic confounding at each density, with outcomes as rare as the paper's."""
    return [Case(rows, features, outcomes, d, intercept=PAPER_INTERCEPT) for d in densities]


def tumours_in(data: Path | None) -> Tumours | None:
    """The real cohort, or None for the stand-in. Says which."""
    print("Cohorts are built on", "a stand-in." if data is None else "MSK-MET.")
    return None if data is None else load_mskmet(data)


class Method(NamedTuple):
    """A source of p-values, and the FDR step that goes with it."""

    run: Callable[..., Result]
    correction: str = "bh"


def scsl(cfg: Config) -> Method:
    return Method(partial(run_scsl, cfg=cfg, progress=False))


def scsl_and_pcp(max_size: int | None = None) -> dict[str, Method]:
    """Both forms of SCSL, and PC-p with conditioning sets of at most ``max_size`` outcomes."""
    bound = "" if max_size is None else f" (sets ≤ {max_size})"
    return {
        "SCSL": scsl(Config()),
        "SCSL as published": scsl(Config.paper()),
        f"PC-p{bound}": Method(partial(run_pcp, max_size=max_size), "by"),
    }


def replicate_keys(seed: int, case: int, replicate: int) -> jax.Array:
    """Keys for a cohort and for its analysis, which more cases or replicates leave alone."""
    key = jax.random.fold_in(jax.random.fold_in(jax.random.key(seed), case), replicate)
    return jax.random.split(key)
