"""The progress bar."""

import sys
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any

from scsl_jax._core.pipeline.pair import Stage

Watch = Callable[[Sequence[Any], str], Iterable[Any]]
"""Yields the items of one named step of the work, and may show how many are left."""

_NAMES = {
    Stage.SCREEN: "screening",
    Stage.SEARCH: "searching",
    Stage.REFIT: "refitting",
    Stage.DESCRIBE: "marginal tests",
}


def is_wanted(progress: bool | None) -> bool:
    """By default the bar shows in terminals and notebooks, and not in pipes."""
    if progress is None:
        in_notebook = "ipykernel" in sys.modules
        return in_notebook or (sys.stderr is not None and sys.stderr.isatty())
    return progress


def unwatched(items: Sequence[Any], name: str) -> Iterable[Any]:
    return items


def watcher(label: str, shown: bool) -> Watch:
    if not shown:
        return unwatched
    from tqdm import tqdm

    return lambda items, name: tqdm(items, f"{label}: {name}" if label else name, leave=False)


@contextmanager
def progress_bar(
    stages: list[Stage], label: str, shown: bool
) -> Iterator[Callable[[Stage, int], None]]:
    """Yields ``report(stage, waiting)``, which counts a stage's pairs down from its first call."""
    if not shown:
        yield lambda stage, waiting: None
        return
    from tqdm import tqdm

    prefix = f"{label}: " if label else ""
    current = None

    def report(stage: Stage, waiting: int) -> None:
        nonlocal current
        if stage != current:
            current = stage
            place = f"{stages.index(stage) + 2}/{len(stages) + 1}"
            bar.set_description(f"{prefix}{place} {_NAMES[stage]}", refresh=False)
            bar.reset(total=waiting)
        bar.update(bar.total - waiting - bar.n)

    with tqdm(desc=f"{prefix}1/{len(stages) + 1} fitting", unit=" pairs", leave=False) as bar:
        yield report
