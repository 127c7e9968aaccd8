"""The grammar of the command line."""

import argparse
from pathlib import Path
from typing import Any, NoReturn

from scsl_jax._core.config import CHOICES
from scsl_jax._core.inference.fdr import METHODS
from scsl_jax._core.predictors import BUILT_IN
from scsl_jax._support.version import VERSION

SETTINGS = (
    "predictor",
    "search",
    "sets",
    "adjust",
    "hold",
    "missing",
    "imputations",
    "stop_p",
    "memory_gib",
)


class Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        """Leave the one line of a mistake to ``main``, in place of the whole usage text."""
        if message.endswith("required: FILE"):
            message += ". Put the files first: an option that takes a list takes all that follows"
        raise ValueError(f"{message} (see {self.prog} --help)")


def build_parser() -> Parser:
    parser = Parser(prog="scsl", description="Causal discovery with a p-value for every edge.")
    parser.add_argument("--version", action="version", version=VERSION)
    commands = parser.add_subparsers(dest="command", required=True)
    demo = commands.add_parser("demo", help="analyse a simulated cohort, beside its true edges")
    run = commands.add_parser(
        "run",
        help="analyse your own tables",
        description="Test every edge from early variables X to later outcomes Y. "
        "Reads CSV, TSV, xlsx, Parquet, Stata, MAF and PLINK tables, gzipped or not, "
        "and cBioPortal studies. "
        "Lists of columns take patterns, such as 'DMETS_*'.",
    )
    run.add_argument(
        "files",
        nargs="+",
        type=Path,
        metavar="FILE",
        help="X and Y; or one table, with --outcomes or --event; or three or more tiers, "
        "earliest first; or a cBioPortal study's folder or archive",
    )

    names: dict[str, Any] = {"nargs": "+", "action": "extend", "default": [], "metavar": "COL"}
    add = run.add_argument_group("columns").add_argument
    add("--outcomes", **names, help="the columns that are Y, of one table or of the second")
    add(
        "--event",
        action="append",
        default=[],
        metavar="NAME=TIME,STATUS[,ENTRY]",
        help="these columns are one outcome, a time to an event; repeat for each event",
    )
    add("--covariates", **names, help="always condition on these, and never test them")
    add("--strata", metavar="COL", help="run one analysis for each value of this column")
    add(
        "--clusters",
        metavar="COL",
        help="rows with one label here, such as a patient or a family, may depend on each other",
    )
    add("--id", metavar="COL", help="match rows by this column; A,B if its name differs by file")
    add("--categorical", **names, help="read these as levels, even if they hold numbers")
    add(
        "--order",
        action="append",
        default=[],
        metavar="COL=A,B,C",
        help="read this column's words as the steps 0, 1, 2; repeat for each column",
    )
    add("--drop", **names, help="leave these out")
    add(
        "--min-count",
        type=count,
        metavar="N",
        help="leave out binary X that are rarer (default: 10 for a study, and else 0)",
    )
    add(
        "--metadata",
        type=Path,
        metavar="FILE",
        help="a further table, for covariates, strata and clusters",
    )

    add = run.add_argument_group("reading").add_argument
    codes: dict[str, Any] = names | {"metavar": "VALUE"}
    add("--na", **codes, help="further codes for missing, as -9; or for one column, as age=999")
    files: dict[str, Any] = names | {"metavar": "FILE", "type": Path}
    add("--transpose", **files, help="those of the files that have a column for each subject")
    add("--encoding", help="for a file that is not Unicode, if the detected one is wrong")
    add("--decimal", choices=(".", ","), metavar="MARK", help=". or , where a file leaves doubt")
    add("--sheet", metavar="NAME", help="the sheet to read, in workbooks that have several")

    add = run.add_argument_group("settings").add_argument
    add("--paper", action="store_true", help="start from the method as published")
    add("--predictor", choices=tuple(BUILT_IN), help="the model that scores conditioning sets")
    add("--search", choices=CHOICES["search"], help="how sets are proposed")
    add("--sets", choices=CHOICES["sets"], help="ordered has more power, and assumes more")
    add("--adjust", choices=CHOICES["adjust"], help="linear leaves out curves and products")
    add("--hold", choices=CHOICES["hold"], help="selected is for X that are many or nearly alike")
    add(
        "--missing",
        choices=CHOICES["missing"],
        help="what to do with gaps (default: impute for a study, and else drop)",
    )
    add("--imputations", type=int, metavar="N", help="draws for --missing impute (default: 10)")
    add("--stop-p", type=float, metavar="P", help="stop a pair, with p = 1, once it passes this")
    add("--memory-gib", type=float, metavar="GIB", help="working memory for each device")

    add = run.add_argument_group("output").add_argument
    add("--out", type=Path, metavar="FILE", help="write every pair to a .csv or .tsv; - prints CSV")
    add("--plot", type=Path, metavar="FILE", help="draw the discoveries to a .png, .pdf or .svg")
    add("--report", type=Path, metavar="FILE", help="write the findings as one .html page")
    add("--checkpoint", type=Path, metavar="FOLDER", help="keep finished work here, and resume")

    for add in (demo.add_argument, run.add_argument):
        add("--fdr", type=float, default=0.05, help="false discovery rate (default: 0.05)")
        add("--method", choices=METHODS, default="bh", help="of FDR control (default: bh)")
        add("--seed", type=seed, default=0, help="of the random draws (default: 0)")
    return parser


def seed(text: str) -> int:
    if not text.isdecimal() or int(text) >= 2**32:
        raise argparse.ArgumentTypeError(f"{text!r} is not a whole number from 0 to {2**32 - 1}")
    return int(text)


def count(text: str) -> int:
    if not text.isdecimal():
        raise argparse.ArgumentTypeError(f"{text!r} is not a whole number, 0 or more")
    return int(text)
