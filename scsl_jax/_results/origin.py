"""Keeping on a result what its report must tell: what made it, and every warning on the way."""

from collections.abc import Callable
from functools import wraps
from typing import ParamSpec, TypeVar

from scsl_jax._results.analysis import Origin
from scsl_jax._results.findings import Findings
from scsl_jax._support.messages import collected_warnings
from scsl_jax._support.version import VERSION

P = ParamSpec("P")
F = TypeVar("F", bound=Findings)


def keeps_origin(run: Callable[P, F], method: str = "SCSL") -> Callable[P, F]:
    """Decorate a function that returns findings."""

    @wraps(run)
    def recorded(*args: P.args, **kwargs: P.kwargs) -> F:
        with collected_warnings() as warnings:
            findings = run(*args, **kwargs)
        return findings._with_origin(Origin(method, VERSION, tuple(warnings)))

    return recorded
