"""The kinds of response. Each is one module, and other code reaches them through ``Family``.

A module gives:

    link, mean, variance    those of a generalised linear model
    target                  the response, from the standardised column
    units                   the size of one unit of that response
    overshoot               how far a row's move outruns the curvature that a Newton step saw
    loss                    for trained predictors
    law                     of Σ a(y − μ), for the saddlepoint; None if the variance is unknown
    resample                a response and weights whose fit is a draw of the coefficients
    IS_DISCRETE             whether the column has two values, and so no curves or ranks
    IS_TIMED                whether its rows are spells, and so it has no target, loss or draws
    RATIO                   what exp(coefficient) is called, if it is reported
"""

from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any, Self

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from scsl_jax._core.families import bernoulli, gaussian, poisson
from scsl_jax._core.numerics.batching import when
from scsl_jax._core.numerics.saddlepoint import signed_score

MODULES: tuple[Any, ...] = (gaussian, bernoulli, poisson)
GAUSSIAN, BERNOULLI, POISSON = range(len(MODULES))


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class Family:
    """The family of each of some columns. Arguments lead with the axes of ``code``."""

    code: Array
    # A program holds the code of these alone.
    among: tuple[int, ...] = field(default=(GAUSSIAN, BERNOULLI), metadata={"static": True})

    @classmethod
    def of(cls, has_two_values: Array) -> Self:
        return cls(jnp.where(has_two_values, BERNOULLI, GAUSSIAN).astype(jnp.int32))

    @classmethod
    def only(cls, code: int) -> Self:
        return cls(jnp.int32(code), (code,))

    def __getitem__(self, index: Any) -> Self:
        return replace(self, code=self.code[index])

    def or_linear(self, is_kept: Array) -> "Family":
        """Least squares in its place, where it is not kept."""
        among = tuple(sorted({GAUSSIAN, *self.among}))
        return Family(jnp.where(is_kept, self.code, GAUSSIAN), among)

    @property
    def is_linear(self) -> Array:
        """Fitted by least squares, with a variance that comes from the residuals."""
        return self.code == GAUSSIAN

    @property
    def is_discrete(self) -> Array:
        return self._trait("IS_DISCRETE")

    @property
    def is_timed(self) -> Array:
        return self._trait("IS_TIMED")

    @property
    def has_ratio(self) -> Array:
        return self._trait("RATIO")

    def link(self, mean: Array) -> Array:
        return self._apply("link", mean)

    def mean(self, predictor: Array) -> Array:
        return self._apply("mean", predictor)

    def variance(self, mean: Array) -> Array:
        return self._apply("variance", mean)

    def target(self, standardised: Array) -> Array:
        return self._apply("target", standardised)

    def units(self, span: Array, deviation: Array) -> Array:
        return self._apply("units", span, deviation)

    def overshoot(self, predictor: Array, shift: Array) -> Array:
        return self._apply("overshoot", predictor, shift)

    def loss(self, predictor: Array, values: Array) -> Array:
        return self._apply("loss", predictor, values)

    def resample(self, values: Array, noise: Array, chance: Array) -> tuple[Array, Array]:
        return self._apply("resample", values, noise, chance)

    def score(
        self, u: Array, a: Array, predictor: Array, weights: Array, lattice: Array, normal: Array
    ) -> Array:
        """One column's saddlepoint score of U = Σ a(y − μ), or ``normal`` if it has no law."""
        z = normal
        for code in (code for code in self.among if MODULES[code].law):
            law = partial(MODULES[code].law, predictor=predictor, weights=weights)
            score = partial(signed_score, u, a, law, lattice)
            z = score() if len(self.among) == 1 else when(self.code == code, score, z)
        return z

    def _trait(self, name: str) -> Array:
        codes = np.flatnonzero([bool(getattr(module, name)) for module in MODULES])
        return (self.code[..., None] == codes).any(axis=-1)

    def _apply(self, name: str, *arguments: Array) -> Any:
        values, *others = (getattr(MODULES[code], name)(*arguments) for code in self.among)
        own = jnp.expand_dims(self.code, range(self.code.ndim, jnp.ndim(arguments[0])))
        for code, other in zip(self.among[1:], others, strict=True):
            values = jax.tree.map(partial(jnp.where, own == code), other, values)
        return values
