"""Causal discovery with a p-value for every edge from early variables to later outcomes."""

from scsl_jax._core.config import Config
from scsl_jax._core.status import Status
from scsl_jax._input.files.table import read_table
from scsl_jax._input.study.public import read_study
from scsl_jax._results.result import Result
from scsl_jax._run.single import run_scsl
from scsl_jax._run.stratified import run_stratified
from scsl_jax._run.tiered import run_tiered

__all__ = [
    "Config",
    "Result",
    "Status",
    "read_study",
    "read_table",
    "run_scsl",
    "run_stratified",
    "run_tiered",
]
