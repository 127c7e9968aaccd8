"""The settings of an analysis."""

from collections.abc import Hashable
from dataclasses import dataclass
from numbers import Integral, Real
from typing import Any, Literal, Self

from scsl_jax._core.predictors import BUILT_IN, Predictor
from scsl_jax._core.search.registry import SEARCHES

CHOICES = {
    "search": tuple(SEARCHES),
    "missing": ("drop", "impute", "error"),
    "sets": ("all", "ordered"),
    "adjust": ("flexible", "linear"),
    "hold": ("auto", "all", "selected"),
}


@dataclass(frozen=True, kw_only=True)
class Config:
    """Settings for ``run_scsl``. Frozen and hashable, so it can be a static argument of ``jit``.

    The defaults are the fastest route that holds its error level. ``Config.paper()`` is the
    method as published.

    Attributes:
        predictor: The amortised model that scores conditioning sets: ``"linear"``,
            ``"logistic"``, ``"mlp"``, or an object with the ``pieces.Predictor`` interface.
        search: How sets are proposed: by ``"descent"`` alone, or by one of the paper's four
            searches after it. Every subset is tried when that is within the budget.
        refit: Confirm the proposed sets by exact fits, with a saddlepoint tail.
        adjust: ``"flexible"`` lets the exact fits choose a scale for each column, and curves and
            products of the others. ``"linear"`` keeps to lines and logistic curves.
        stop_p: A pair whose p-value passes this stops early with p = 1. 1.0 turns that off.
        missing: What to do with missing cells: ``"drop"`` their rows, ``"impute"`` them, or
            raise an ``"error"``.
        imputations: How many draws of the gaps ``missing="impute"`` makes, and pools. With
            selected X and few gaps, fewer are made.
        sets: ``"all"`` subsets of the other outcomes, or only those that fit a causal order
            of the outcomes (``"ordered"``): more power, under more assumptions.
        gumbel_steps: Gradient steps of the Gumbel and hybrid searches.
        samples: Sets drawn without replacement by the hybrid and random searches.
        descents: The most starts of the descent by single flips, taken in twos; 0 leaves it out.
        trace: Keep each search's smallest |T| so far, step by step, in ``Result.traces``.
        memory_gib: Working memory for each device. By default, half of the device's own.
        hold: Which other X are held fixed: ``"all"``, or the few ``"selected"`` for each outcome,
            for X that are many or nearly alike. ``"auto"`` takes all if there are rows enough.
    """

    predictor: str | Predictor = "linear"
    search: str = "descent"
    refit: bool = True
    adjust: Literal["flexible", "linear"] = "flexible"
    stop_p: float = 0.3
    missing: Literal["drop", "impute", "error"] = "drop"
    imputations: int = 10
    sets: Literal["all", "ordered"] = "all"
    gumbel_steps: int = 100
    samples: int = 900
    descents: int = 48
    trace: bool = False
    memory_gib: float | None = None
    hold: Literal["auto", "all", "selected"] = "auto"

    @classmethod
    def paper(cls, **overrides: Any) -> Self:
        """The method of Leiner, Manzo, Ramdas and Tansey (2025), with any field overridden."""
        published: dict[str, Any] = {
            "predictor": "logistic",
            "search": "hybrid",
            "refit": False,
            "adjust": "linear",
            "stop_p": 0.8,
            "descents": 0,
        }
        return cls(**published | overrides)

    def __post_init__(self) -> None:
        def require(name: str, holds: bool, expected: str) -> None:
            if not holds:
                raise ValueError(f"{name} must be {expected}, not {getattr(self, name)!r}.")

        def is_a(name: str, kind: type) -> bool:
            value = getattr(self, name)
            return isinstance(value, kind) and not isinstance(value, bool)

        for name, choices in CHOICES.items():
            require(name, getattr(self, name) in choices, f"one of {choices}")
        for name in ("refit", "trace"):
            require(name, isinstance(getattr(self, name), bool), "True or False")
        fewest = {
            "gumbel_steps": 1,
            "samples": 1,
            "imputations": 2,
            "descents": int(self.search == "descent"),
        }
        for name, least in fewest.items():
            holds = is_a(name, Integral) and getattr(self, name) >= least
            require(name, holds, f"a whole number of at least {least}")
        require("stop_p", is_a("stop_p", Real) and 0 < self.stop_p <= 1, "above 0 and at most 1")
        require(
            "memory_gib",
            self.memory_gib is None or (is_a("memory_gib", Real) and 0 < self.memory_gib < 1e9),
            "a positive number or None",
        )
        is_own = isinstance(self.predictor, Predictor) and not isinstance(self.predictor, type)
        require(
            "predictor",
            isinstance(self.predictor, Hashable) and (is_own or self.predictor in BUILT_IN),
            f"one of {tuple(BUILT_IN)}, or a hashable object (such as an instance of a frozen "
            "dataclass) with the methods fit and statistic",
        )
