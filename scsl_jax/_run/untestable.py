"""One warning for all that the data left untestable, however many analyses ran."""

from collections.abc import Mapping

import numpy as np

from scsl_jax._core.status import Status
from scsl_jax._device.packing import Edges
from scsl_jax._input.dataset import Layout
from scsl_jax._results.analysis import LACKS_TERMS
from scsl_jax._support.messages import listed, quoted, warn
from scsl_jax._support.tracing import is_traced


def warn_of_untestable(analyses: Mapping[str, tuple[Layout, Edges]]) -> None:
    """Name the columns and pairs. Each key opens its analysis's part of the message."""
    if any(is_traced(edges) for _, edges in analyses.values()):
        return
    findings = [
        f"({where}{problem}: {quoted(names, 12)})"
        for where, analysis in analyses.items()
        for problem, names in _problems(*analysis).items()
        if len(names)
    ]
    if findings:
        warn(
            "Some columns or pairs cannot be tested. Pairs that this affects have a status and "
            f"p = 1 {listed(findings, 6)}."
        )
    if full := [where for where, (_, edges) in analyses.items() if edges["lacks_terms"]]:
        places = listed(where.rstrip(", ") for where in full)
        warn(LACKS_TERMS + (f" That is so {places}." if places else ""))


def _problems(layout: Layout, edges: Edges) -> dict[str, np.ndarray]:
    p, m = len(layout.x), len(layout.y)
    of_column = np.asarray(edges["column_status"])
    columns = np.array([column.name for side in layout for column in side], object)
    of_pair = np.asarray(edges["status"])
    has_sound_columns = (of_column[:p, None] == Status.OK) & (of_column[-m:] == Status.OK)

    def pairs(chosen: np.ndarray) -> np.ndarray:
        j, k = np.nonzero(chosen)
        return columns[j] + " → " + columns[-m:][k]

    is_event = np.array([column.kind == "event" for side in layout for column in side])
    is_absorbed = np.array([column.kind == "absorbed" for side in layout for column in side])
    is_rare = of_column == Status.TOO_FEW_ROWS
    is_constant = (of_column == Status.CONSTANT) & ~is_absorbed
    return {
        "too rarely observed to impute, and so not adjusted for": columns[is_rare & ~is_event],
        "followed in too few rows": columns[is_rare & is_event],
        "constant": columns[is_constant & ~is_event],
        "no events": columns[is_constant & is_event],
        "duplicate or collinear": columns[of_column == Status.COLLINEAR],
        "a side fixed by other columns, as when an outcome copies an X": pairs(
            has_sound_columns & (of_pair == Status.COLLINEAR)
        ),
        "failed numerically": pairs(of_pair == Status.FAILED),
    }
