"""The report's words: the findings, the warnings, the assumptions and the methods."""

import math
from collections.abc import Collection
from dataclasses import fields
from typing import Any
from xml.etree.ElementTree import Element

import pandas as pd

from scsl_jax._core.config import Config
from scsl_jax._core.inference import fdr as fdr_control
from scsl_jax._results import display
from scsl_jax._results.analysis import LACKS_TERMS, Analysis
from scsl_jax._results.render import SIGNAL, Digest, count_statuses, count_tested
from scsl_jax._results.report.markup import Content, aside, isolated, tag
from scsl_jax._support.messages import counted
from scsl_jax._support.version import VERSION

_MOST_SENTENCES = 8
_VERDICTS = {
    "direct": "The variable affects the outcome, and no other outcome accounts for it.",
    "cause": "It affects the outcome, but perhaps only through other outcomes.",
    "associated": "The two go together, but no effect shows with other variables held fixed.",
    "none": "Nothing was found. That does not show that there is no effect.",
    "": "No direct edge was found. This result holds no total effects to grade them by.",
}
_STATUSES = {
    "NOT_TESTED": "left out",
    "CONSTANT": "with a constant column",
    "COLLINEAR": "with a column that others determine",
    "TOO_FEW_ROWS": "with too few rows",
    "FAILED": "whose fit failed",
}
_ASSUMPTIONS = {
    "Time order.": "No outcome causes an early variable. Otherwise an edge may point backwards.",
    "No hidden cause.": "Whatever affects both an early variable and an outcome is in the data.",
    "No selection.": "Who is in the data does not depend on the outcomes, or on their effects.",
    "Independent rows.": "Relatives and repeated samples make p-values too small.",
    "Good measurement.": "A mediator or confounder that is measured badly leaves a false edge.",
    "No feedback.": "Outcomes do not cause each other in circles, and effects do not cancel.",
}
_ASSUMPTIONS_OF_EVENTS = {
    "Follow-up.": "How long someone is followed does not depend on hidden causes of the event. "
    "If the sickest drop out for reasons that are not in the data, edges may be false.",
    "One clock.": "All of a subject's times count from the same moment, at which the early "
    "variables and any other outcomes were already settled.",
    "Steady ratios.": "A hazard ratio that changes over time is reported as an average, and an "
    "effect that reverses may be missed.",
}
_METHODS_OF_EVENTS = (
    "Times to events were tested by the score of a proportional hazards model, with cause-specific "
    "hazards, and marginally by the log-rank test. An event was held fixed only through its past: "
    "whether it had happened, and how long ago."
)
_METHODS_OF_SELECTION = (
    "For each outcome, lead variables were chosen by stepwise regression, and scored under a mixed "
    "model for all the others. Only the leads were tested further, with the other leads held fixed "
    "and sets drawn from a few related outcomes, and each kept the larger of its two p-values. The "
    "number of tests was four times the effective number of variables, and at most all of them."
)
_METHODS_OF_CLUSTERS = (
    "Rows were not taken as independent: there were {}. Each test statistic was divided by the "
    "root of a design effect, estimated from the clusters' sums, and intervals were widened alike."
)


def findings(digest: Digest, fdr: float) -> list[Element]:
    """How many pairs got each verdict, and the strongest findings as sentences."""
    frame, tally = digest
    counts = tally.groupby("verdict").pairs.sum()
    known = [v for v in _VERDICTS if v in counts or v == "direct" or (v and "" not in counts)]
    terms = [
        part
        for verdict in known
        for part in (
            tag("dt", f"{counts.get(verdict, 0):,} {verdict or 'other'}"),
            tag("dd", _VERDICTS[verdict]),
        )
    ]
    parts = [
        tag(
            "p",
            f"Of {counted(counts.sum(), 'pair')} of an early variable and a later outcome, "
            f"{count_tested(tally):,} could be tested. Each test was set so that, on average, at "
            f"most {100 * fdr:g}% of its discoveries are false, under the assumptions below.",
        ),
        tag("dl", *terms),
    ]
    if len(others := count_statuses(tally)):
        reasons = "; ".join(f"{count:,} {_STATUSES[status]}" for status, count in others.items())
        parts.append(aside(f"The last count includes pairs that have no answer: {reasons}."))

    causes = display.strongest_effects(frame).query("verdict == 'cause'")
    strongest = pd.concat([frame[frame.discovery], causes]).head(_MOST_SENTENCES)
    if strongest.empty:
        return [*parts, tag("p", tag("strong", "No effect was found."))]
    if "members" in frame:
        parts.append(tag("p", tag("strong", "Each finding is a signal. "), SIGNAL))
    sentences = (tag("li", *_sentence(row)) for row in strongest.to_dict("records"))
    parts += [tag("h3", "The strongest findings"), tag("ul", *sentences)]
    if strongest.total_effect.notna().any():
        parts.append(aside("Each figure is for one unit of the variable, with a 95% interval."))
    return parts


def warnings_of(results: Collection[Analysis]) -> list[str] | None:
    """Each distinct warning, or None if they were not kept."""
    kept = [result._origin.warnings for result in results]
    if None in kept:
        return [LACKS_TERMS] if any(result._lacks_terms for result in results) else None
    return list(dict.fromkeys(message for messages in kept for message in messages or ()))


def warnings(messages: list[str] | None) -> list[Element]:
    if messages is None:
        reason = "it is from an older file, or has been through a JAX transformation"
        return [tag("p", f"This result did not keep its warnings: {reason}.")]
    if not messages:
        return [tag("p", "There were none.")]
    return [tag("ul", *(tag("li", message) for message in messages))]


def assumptions(cfg: Config, has_events: bool, clusters: str) -> list[Element]:
    """What must hold for a finding to be a cause, under these settings."""
    is_flexible = cfg.refit and cfg.adjust == "flexible"
    form = "the curves and products that were fitted" if is_flexible else "the fitted models"
    items = _ASSUMPTIONS | {"Model form.": f"What {form} cannot capture may look like an edge."}
    if clusters:
        del items["Independent rows."]
        items["Independent clusters."] = (
            f"Rows were not taken as independent, but as {clusters}. Any dependence between rows "
            "of different clusters makes p-values too small."
        )
    if cfg.hold == "selected":
        items["Few large causes."] = (
            "Few early variables have large effects on any one outcome, and few outcomes lie "
            "between a variable and an outcome."
        )
    if has_events:
        items |= _ASSUMPTIONS_OF_EVENTS
    if cfg.missing == "drop":
        items["Missing values."] = "Leaving out incomplete rows does not select on the outcomes."
    if cfg.missing == "impute":
        items["Missing values."] = "Whether a value is missing depends only on recorded values."
    if cfg.sets == "ordered":
        items["A causal order."] = "The outcomes have one, and the search found it or one near it."
    else:
        items["The search."] = "It found a set of outcomes that explains a pair, if one does."
    return [
        tag("p", "The findings are causal only if these hold. The data cannot check most of them."),
        tag("ul", *(tag("li", tag("strong", name), " ", text) for name, text in items.items())),
    ]


def methods(
    result: Analysis,
    frame: pd.DataFrame,
    by: str | None,
    fdr: float,
    method: str,
    has_events: bool,
    clusters: str,
) -> list[Element]:
    """A paragraph for a paper, and every setting."""
    cfg, origin = result.config, result._origin
    has_totals = frame.empty or bool(frame.total_p_value.notna().any())
    rows = frame.rows[frame.status == "OK"]
    counts = " to ".join(dict.fromkeys(f"{n:,}" for n in (rows.min(), rows.max())))
    software = f"scsl_jax {origin.version}" if origin.version else "scsl_jax"
    absorbed = [column.name for column in result._layout.covariates if column.kind == "absorbed"]
    sentences = [
        f"The data were analysed with {software}.",
        _METHODS_OF_SELECTION * (cfg.hold == "selected"),
        _direct_test(result),
        f"Each test used {counts} rows." * (not rows.empty),
        {
            "stratum": "Each stratum was analysed on its own.",
            "tier": "Each tier in turn was the outcomes, with all earlier tiers as variables.",
        }.get(by or "", ""),
        _models(cfg),
        *(f"Each level of {name} had its own intercept in every model." for name in absorbed),
        _METHODS_OF_CLUSTERS.format(clusters) * bool(clusters),
        _METHODS_OF_EVENTS * has_events,
        "Total effects were tested and estimated with no other outcome held fixed." * has_totals,
        {
            "drop": "Any rows with missing values were left out.",
            "impute": f"Any missing values were imputed {cfg.imputations} times by chained "
            "equations, and the tests pooled by Rubin's rules."
            if has_totals
            else "Any missing values were imputed.",
            "error": "No values were missing.",
        }[cfg.missing],
        f"The false discovery rate was held at {fdr:g} over all tested pairs, for each kind of "
        f"test on its own, by {_fdr_step(method, cfg)}.",
    ]
    settings = ", ".join(f"{field.name}={getattr(cfg, field.name)!r}" for field in fields(cfg))
    return [
        tag("p", " ".join(filter(None, sentences))),
        aside(f"Settings: {settings}. This page was written by scsl_jax {VERSION}."),
    ]


def _sentence(row: dict[str, Any]) -> list[Content]:
    is_direct = row["verdict"] == "direct"
    is_positive = (row["statistic"] if is_direct else row["total_effect"]) > 0
    words: list[Content] = ["In ", isolated(row["stratum"]), ", "] if "stratum" in row else []
    ratio, alike = display.hazard_ratio(row), len(row.get("members", ())[1:])
    words += [
        tag("strong", isolated(row["x"])),
        ("", ", or one like it,", f", or one of {alike:,} like it,")[min(alike, 2)],
        " directly" * is_direct + (" raises " if is_positive else " lowers "),
        "the hazard of " if ratio else "",
        tag("strong", isolated(row["y"])),
    ]
    if row["explained_by"]:
        words += [", perhaps through ", isolated(row["explained_by"])]
    odds = row["odds_ratio"], row["odds_ratio_low"], row["odds_ratio_high"]
    if ratio:
        words.append(f". In total, the hazard ratio is {ratio}")
    elif not math.isnan(row["odds_ratio"]):
        words.append(f". In total, the odds ratio is {display.estimate(*odds, sign='')}")
    elif effect := display.estimate(row["total_effect"], row["total_low"], row["total_high"]):
        words.append(f". The total effect is {effect}")
    words.append(".")
    if coding := display.unusual_coding(row):
        words.append(tag("span", " (", isolated(coding), ")", class_="aside"))
    return words


def _direct_test(result: Analysis) -> str:
    others = "leads" if result.config.hold == "selected" else "early variables"
    given = f"the other {others}" + ", the covariates" * bool(result._layout.covariates)
    if result._origin.method == "PC-p":
        return (
            "Edges were tested by PC-p (Strobl, Spirtes and Visweswaran), given "
            f"{given} and sets of adjacent outcomes."
        )
    cfg = result.config
    sets = "that fit a causal order of them" if cfg.sets == "ordered" else "that were searched"
    stop = f" A pair whose p-value passed {cfg.stop_p:g} was given p = 1."
    return (
        "Direct edges were tested by SCSL (Leiner, Manzo, Ramdas and Tansey, CLeaR 2025). Each "
        f"pair was tested for independence given {given} and a set of other outcomes, and the "
        f"largest p-value was kept, among the sets {sets}." + (stop if cfg.stop_p < 1 else "")
    )


def _models(cfg: Config) -> str:
    if not cfg.refit:
        return "The test was the generalised covariance measure, from models fitted once."
    terms = ", with scales, splines and products chosen from the data" * (cfg.adjust == "flexible")
    return f"Both sides of a pair were fitted by generalised linear models{terms}."


def _fdr_step(method: str, cfg: Config) -> str:
    plain = "the Benjamini–Hochberg procedure"
    if method == "adaptive" and cfg.hold != "selected" and cfg.stop_p > fdr_control.WINDOW[0]:
        adaptive = "Storey's adaptive procedure with discarding (Tian and Ramdas, 2019)"
        return f"{adaptive} for direct edges, and otherwise by {plain}"
    return "the Benjamini–Yekutieli procedure" if method == "by" else plain
