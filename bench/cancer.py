"""Which mutations cause metastasis to which sites, in the MSK-MET cohort.

The paper analyses ten primary sites apart, with Benjamini–Hochberg at 0.05 over all of them: 161
marginal associations leave 6 causal ones. Our gene matrix is rebuilt from public mutation calls,
and is not the authors', so the p-values are comparable but cannot be equal.
"""

import warnings

import jax
import numpy as np
import pandas as pd

from bench.helpers import common
from bench.helpers.common import Tumours, most_frequent
from scsl_jax import Config, run_scsl, run_stratified

FDR = 0.05
DEFAULTS = Config()
PAIR = ["stratum", "x", "y"]
PAPER_FINDINGS = pd.DataFrame(
    [
        ("Breast", "CDH1", "lung", 3.5e-7, 2.3e-18),
        ("Colon", "KRAS", "lung", 1.4e-5, 2.6e-8),
        ("Liver", "TERT", "liver", 2.3e-5, 3.4e-8),
        ("Lung", "EGFR", "cns_brain", 2.8e-5, 3.3e-11),
        ("Pancreas", "KRAS", "lymph", 2.2e-16, 4.5e-31),
        ("Pancreas", "TP53", "lymph", 1.1e-8, 1.7e-11),
    ],
    columns=[*PAIR, "paper_p_value", "paper_marginal_p_value"],
)


def experiment(
    tumours: Tumours, *, sites: int = 10, genes: int = 10, cfg: Config = DEFAULTS, seed: int = 0
) -> pd.DataFrame:
    """Every pair in each of the largest primary sites, with one FDR step over all.

    X joins the ``genes`` most mutated of each site, since an overall ranking would miss a gene
    that is common in only one.
    """
    site = tumours.samples.primary_site
    rows = site.isin(site.value_counts().index[:sites])
    ranks = tumours.mutations[rows].groupby(site).sum().rank(axis=1, ascending=False)
    X, Y = tumours.mutations.loc[rows, ranks.min() <= genes], tumours.metastases[rows]
    return run_stratified(jax.random.key(seed), X, Y, site[rows], cfg).to_frame(FDR)


def within_site(
    tumours: Tumours,
    site: str,
    *,
    genes: int = 20,
    covariates: list[str] | None = None,
    cfg: Config = DEFAULTS,
    seed: int = 0,
) -> pd.DataFrame:
    """One primary site alone, on its own most mutated genes, given columns of ``samples``."""
    mutations, metastases, samples = (t[tumours.samples.primary_site == site] for t in tumours)
    result = run_scsl(
        jax.random.key(seed),
        most_frequent(mutations, genes),
        metastases,
        cfg,
        covariates=samples[covariates] if covariates else None,
    )
    return result.to_frame(FDR).assign(stratum=site)


def counts(pooled: pd.DataFrame) -> pd.DataFrame:
    """Marginal and causal discoveries, in each site and in all."""
    marginal = pooled.marginal_q_value <= FDR
    flags = pd.DataFrame(
        {
            "tested": pooled.status.isin(["OK", "FAILED"]),
            "marginal": marginal,
            "causal": pooled.discovery,
            "both": marginal & pooled.discovery,
        }
    )
    table = flags.groupby(pooled.stratum).sum()
    table.loc["all"] = table.sum()
    return table.reset_index()


def beside_the_paper(pooled: pd.DataFrame, alone: pd.DataFrame) -> pd.DataFrame:
    """The paper's six findings, with ours from the pooled analysis and from each site alone.

    Pooled cells are blank for a site or a gene that the pooled analysis left out.
    """
    ours = pooled[[*PAIR, "p_value", "q_value", "marginal_p_value"]]
    own = alone.set_index(PAIR)[["p_value", "effect"]].add_suffix("_alone")
    return PAPER_FINDINGS.merge(ours, how="left", on=PAIR).join(own, on=PAIR)


def subtype_effect(plain: pd.DataFrame, adjusted: pd.DataFrame) -> pd.DataFrame:
    """The pairs that the paper or either analysis of a site finds, without and with subtypes."""
    both = plain.merge(adjusted, on=PAIR, suffixes=("", "_given_subtype"))
    published = both.set_index(PAIR).index.isin(PAPER_FINDINGS.set_index(PAIR).index)
    shown = both[published | both.discovery | both.discovery_given_subtype]
    return shown[[*PAIR, "p_value", "q_value", "p_value_given_subtype", "q_value_given_subtype"]]


def draw(pooled: pd.DataFrame):
    """Causal against marginal evidence, for the marginal and the causal discoveries."""
    figure, ((ax,),) = common.panels(1, 1, width=7.5, height=5)
    points = pooled.assign(
        marginal=-pooled.marginal_log_p_value / np.log(10), causal=-pooled.log_p_value / np.log(10)
    )
    found = points[points.discovery]
    lost = points[~points.discovery & (points.marginal_q_value <= FDR)]
    ax.scatter(lost.marginal, lost.causal, 14, "0.6", label=f"marginal only ({len(lost)})")
    ax.scatter(found.marginal, found.causal, 22, "tab:red", label=f"causal ({len(found)})")
    # Names go in a column beside the plot, where they cannot overlap.
    named = found.head(16)
    for pair, height in zip(named.itertuples(), np.linspace(0.95, 0.2, len(named)), strict=True):
        ax.annotate(
            f"{pair.stratum}: {pair.x} → {pair.y}",
            (pair.marginal, pair.causal),
            (1.03, height),
            textcoords="axes fraction",
            fontsize="small",
            arrowprops={"arrowstyle": "-", "color": "0.8", "linewidth": 0.6, "relpos": (0, 0.5)},
        )
    ax.axline((0, 0), slope=1, color="black", linestyle=":", linewidth=1)
    ax.set(xlabel="marginal −log₁₀ p", ylabel="causal −log₁₀ p")
    ax.legend(frameon=False, loc="upper left", title=f"discoveries at FDR {FDR}")
    return figure


def main() -> None:
    args = common.parser(__doc__, data="required").parse_args()
    tumours = common.load_mskmet(args.data)
    # Some outcomes never occur in some sites. The table of counts shows what was tested.
    warnings.filterwarnings("ignore", "Some columns")

    pooled = experiment(tumours, genes=60 if args.full else 10)
    alone = {site: within_site(tumours, site) for site in PAPER_FINDINGS.stratum.unique()}
    adjusted = within_site(tumours, "Pancreas", covariates=["subtype"])
    columns = [*PAIR, "effect", "p_value", "q_value", "marginal_p_value"]
    tables = {
        "counts": counts(pooled),
        "discoveries": pooled.loc[pooled.discovery, columns],
        "paper": beside_the_paper(pooled, pd.concat(alone.values())),
        "pancreas": subtype_effect(alone["Pancreas"], adjusted),
    }
    if args.full:
        tables["counts_as_published"] = counts(experiment(tumours, cfg=Config.paper()))
    for name, table in tables.items():
        common.write_table(table, args.out, f"cancer_{name}")
    common.write_figure(draw(pooled), args.out, "cancer")


if __name__ == "__main__":
    main()
