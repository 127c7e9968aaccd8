"""What the benchmarks share: their arguments, data, clock and output."""

import argparse
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any, Literal, NamedTuple

import jax
import numpy as np
import pandas as pd

from scsl_jax.simulate import Cohort

PAPER_COHORTS = tuple(
    f"{kind}-{size}" for kind in ("real", "synthetic") for size in (5, 10, 15, 20)
)


def parser(
    description: str, *, data: Literal["required", "optional"] | None = None, full: bool = True
) -> argparse.ArgumentParser:
    """The argument ``out``, with ``data`` and ``full`` for a script that has a use for them."""

    def folder(text: str) -> Path:
        if not Path(text).is_dir():
            raise argparse.ArgumentTypeError(f"{text} is not a folder")
        return Path(text)

    arguments = argparse.ArgumentParser(
        description=description, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    if data:
        arguments.add_argument(
            "data",
            type=folder,
            nargs="?" if data == "optional" else None,
            help="the folder that holds the data sets, a subfolder each (mskmet, paper, ...)",
        )
    if full:
        arguments.add_argument("--full", action="store_true", help="the long setting")
    arguments.add_argument(
        "--out",
        type=Path,
        default=Path(__file__).parents[1] / "out",
        help="where tables and figures go (default: bench/out)",
    )
    return arguments


def locate(data: Path, name: str) -> Path:
    """A file in the data folder, or a one-line exit that says which is missing."""
    path = Path(data) / name
    if not path.is_file():
        raise SystemExit(f"{path} is missing: the data folder must hold {name}.")
    return path


def load_paper(data: Path, name: str) -> Cohort:
    """One of ``PAPER_COHORTS``, the authors' semi-synthetic data sets."""
    with np.load(locate(data, f"paper/{name}.npz")) as arrays:
        return Cohort(arrays["X"], arrays["Y"], arrays["edges"])


class Tumours(NamedTuple):
    """The MSK-MET cohort, a row for each patient."""

    mutations: pd.DataFrame
    metastases: pd.DataFrame
    samples: pd.DataFrame


def load_mskmet(data: Path) -> Tumours:
    return Tumours(*(pd.read_csv(locate(data, f"mskmet/{t}.csv.gz")) for t in Tumours._fields))


def most_frequent(table: pd.DataFrame, count: int) -> pd.DataFrame:
    """The 0/1 columns with the most ones."""
    return table[table.sum().nlargest(count).index]


class Timing(NamedTuple):
    value: Any
    seconds: float
    compile_seconds: float


def timed(call: Callable[[], Any], *, repeats: int = 0) -> Timing:
    """Time ``call()`` warm: the best of ``repeats`` calls after the first.

    ``compile_seconds`` is what the first call took beyond that. With no repeats, the first call
    stands if JAX compiled nothing during it, and is otherwise repeated once.
    """
    events = []

    def record(event: str, *_: Any, **__: Any) -> None:
        events.append(event)

    def clock() -> tuple[Any, float]:
        start = time.perf_counter()
        return jax.block_until_ready(call()), time.perf_counter() - start

    jax.monitoring.register_event_duration_secs_listener(record)
    try:
        value, first = clock()
    finally:
        jax.monitoring.unregister_event_duration_listener(record)
    has_compiled = any(event.endswith("backend_compile_duration") for event in events)
    seconds = min((clock()[1] for _ in range(max(repeats, has_compiled))), default=first)
    return Timing(value, seconds, max(first - seconds, 0.0))


def markdown(table: pd.DataFrame) -> str:
    """A table with three significant digits, and blanks for missing cells."""

    def cell(value: Any) -> str:
        if pd.isna(value):
            return ""
        if isinstance(value, float | np.floating):
            return f"{value:,.0f}" if abs(value) >= 100 else f"{value:.3g}"
        return str(value).replace("|", r"\|")

    rows = [table.columns, ["---"] * table.shape[1], *table.itertuples(index=False)]
    return "".join(f"| {' | '.join(map(cell, row))} |\n" for row in rows)


def write_table(table: pd.DataFrame, out: Path, name: str) -> None:
    """Print a table, and write it as NAME.md and NAME.csv. Its index is not kept."""
    out.mkdir(parents=True, exist_ok=True)
    text = markdown(table)
    table.to_csv(out / f"{name}.csv", index=False)
    (out / f"{name}.md").write_text(text, encoding="utf-8")
    print(f"\n{name}\n\n{text}", flush=True)


def panels(rows: int, columns: int, *, width: float = 4.0, height: float = 3.2, **shared: Any):
    """A figure and its rows × columns axes, in the style of all the benchmarks."""
    import matplotlib.pyplot as plt

    figure, axes = plt.subplots(
        rows,
        columns,
        figsize=(width * columns, height * rows),
        layout="constrained",
        squeeze=False,
        **shared,
    )
    for ax in axes.flat:
        ax.spines[["top", "right"]].set_visible(False)
    return figure, axes


def write_figure(figure, out: Path, name: str) -> None:
    out.mkdir(parents=True, exist_ok=True)
    figure.savefig(out / f"{name}.png", dpi=130)
