"""What ``scsl run`` and ``scsl demo`` do."""

import sys
import warnings
from argparse import Namespace
from collections.abc import Callable
from dataclasses import replace
from importlib.util import find_spec
from typing import TextIO

import jax
import numpy as np

from scsl_jax import Config, Result, run_scsl, run_stratified, run_tiered
from scsl_jax._front import outputs
from scsl_jax._front.options import SETTINGS
from scsl_jax._front.portal import names_a_study, plan_study, study_files
from scsl_jax._front.roles import Tables, read_tables
from scsl_jax._input.clusters import require_mode_for_clusters
from scsl_jax._input.events.declaration import require_mode_for_events
from scsl_jax._results import display, render
from scsl_jax._results.findings import Findings
from scsl_jax._results.origin import keeps_origin
from scsl_jax._results.table import VERDICTS
from scsl_jax._support.atomic import atomic_write
from scsl_jax._support.messages import warn
from scsl_jax.simulate import synthetic_confounding


def run(args: Namespace) -> None:
    settings = {name: value for name in SETTINGS if (value := getattr(args, name)) is not None}
    cfg = Config.paper(**settings) if args.paper else Config(**settings)
    if args.event:
        require_mode_for_events(cfg)
    if args.clusters:
        require_mode_for_clusters(cfg)
    _check_outputs(args)
    result = _analyse(args, cfg)

    if args.out:
        outputs.write_table(result._digest(args.fdr, args.method).frame, args.out)
    summary = result._summary(args.fdr, args.method, limit=20)
    print(render.text(summary), file=_prose_stream(args))
    if args.report:
        with atomic_write(args.report) as file:
            file.write(result.to_html(args.fdr, args.method).encode())
    if args.plot:
        from scsl_jax import plot

        is_wide = isinstance(result, Result) and result.config.hold == "selected"
        draw: Callable = plot.manhattan if is_wide else plot.graph
        figure = draw(result, fdr=args.fdr, method=args.method)
        with atomic_write(args.plot) as file:
            figure.savefig(file, format=args.plot.suffix[1:].lower(), dpi=200)


def demo(args: Namespace) -> None:
    key_data, key_run = jax.random.split(jax.random.key(np.uint32(args.seed)))
    X, Y, edges = synthetic_confounding(key_data, rows=5000, features=8, outcomes=5, density=0.4)
    print(
        f"A simulated cohort: {len(X):,} rows, {X.shape[1]} early variables X, and "
        f"{Y.shape[1]} outcomes Y, some of which cause one another.\n",
        flush=True,
    )
    result = run_scsl(key_run, X, Y)

    frame, tally = result._digest(args.fdr, args.method)
    truth = {(result.x_names[j], result.y_names[k]) for j, k in np.argwhere(edges)}
    is_true = np.array([pair in truth for pair in zip(frame.x, frame.y, strict=True)])
    table = frame[["x", "y", "verdict", "explained_by"]].assign(
        total_effect=[
            *map(display.estimate, frame.total_effect, frame.total_low, frame.total_high)
        ],
        q_value=frame.q_value.map(display.probability),
        discovered=np.where(frame.discovery, "yes", "no"),
        true_edge=np.where(is_true, "yes", "no"),
    )
    is_example = frame.sort_values("marginal_log_p_value").groupby("verdict").cumcount() < 3
    grades = {verdict: grade for grade, verdict in enumerate(VERDICTS)}
    shown = table[is_example.sort_index() | frame.discovery | is_true]
    print("Every discovery and true edge, and examples of the other verdicts:\n")
    print(
        shown.sort_values(
            "verdict", key=lambda verdicts: verdicts.map(grades), kind="stable"
        ).to_string(index=False)
    )
    print(f"\n{render.count_verdicts(tally)}")
    print("A cause acts on y, but perhaps only through other outcomes.")
    print(f"\nAt FDR {args.fdr:g}, of {len(truth)} true edges:")
    marginal = frame.marginal_q_value <= args.fdr
    for name, found in (("SCSL", frame.discovery), ("marginal tests", marginal)):
        true, false = (found & is_true).sum(), (found & ~is_true).sum()
        print(f"  {name} found {true}, with {false} false")


@keeps_origin
def _analyse(args: Namespace, cfg: Config) -> Findings:
    """Read the files and run, so that the result keeps the warnings of both."""
    tables, cfg = _read_study(args, cfg) if names_a_study(args) else (read_tables(args), cfg)
    tiers, covariates, strata, events, clusters = tables

    key = jax.random.key(np.uint32(args.seed))
    options = {
        "covariates": covariates,
        "events": events,
        "clusters": clusters,
        "checkpoint": args.checkpoint,
    }
    if len(tiers) > 2:
        return run_tiered(key, tiers, cfg, **options)
    if strata is not None:
        return run_stratified(key, tiers[0], tiers[1], strata, cfg, **options)
    return run_scsl(key, tiers[0], tiers[1], cfg, **options)


def _read_study(args: Namespace, cfg: Config) -> tuple[Tables, Config]:
    """Say what was chosen before the long work starts."""
    tables, settings, notes = plan_study(args)
    print(*notes, "", sep="\n", file=_prose_stream(args), flush=True)
    with warnings.catch_warnings(action="ignore"):  # for the report, which keeps every warning
        warn(" ".join(notes))
    return tables, replace(cfg, **settings)


def _prose_stream(args: Namespace) -> TextIO:
    return sys.stderr if args.out == outputs.STDOUT else sys.stdout


def _check_outputs(args: Namespace) -> None:
    inputs = [*args.files, *filter(None, [args.metadata]), *study_files(args.files[0])]
    if args.out and args.out != outputs.STDOUT:
        outputs.check_output(args.out, "--out", outputs.SEPARATORS, inputs)
    if args.report:
        outputs.check_output(args.report, "--report", (".html", ".htm"), inputs)
    if args.plot:
        outputs.check_output(args.plot, "--plot", outputs.PICTURES, inputs)
        if not find_spec("matplotlib"):
            raise ValueError("--plot needs matplotlib. Install it with: pip install matplotlib")
