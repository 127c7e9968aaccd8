"""The reader of studies, for use from Python."""

from __future__ import annotations

from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

from scsl_jax._support.atomic import FilePath

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True, eq=False, repr=False)
class Study:
    """A cBioPortal study. Its frames have the same rows, indexed by ``SAMPLE_ID``.

    Attributes:
        X: Columns such as ``TP53 mutation``, ``MYC amplification``, ``CDKN2A deep deletion``,
            ``ALK fusion`` and ``EGFR rearrangement``: 1, 0, or NaN where nobody looked.
        Y: The months and status of each event.
        clinical: Every attribute of the samples and of their patients.
        events: For ``run_scsl``, as ``{"OS": ("OS_MONTHS", "OS_STATUS")}``.
        panels: Each sample's gene panel, to pass as ``covariates``. None if all have the same.
        notes: What was read, and who was left out.
    """

    X: pd.DataFrame
    Y: pd.DataFrame
    clinical: pd.DataFrame
    events: dict[str, tuple[str, str]]
    panels: pd.Series | None
    notes: tuple[str, ...]

    def __repr__(self) -> str:
        size = f"{len(self.X):,} samples, {self.X.shape[1]:,} alterations"
        return "\n".join([f"Study: {size}, events {list(self.events)}", *self.notes])


def read_study(folder: FilePath, *, all_samples: bool = False) -> Study:
    """Read a cBioPortal study as ``scsl run FOLDER`` does.

    Args:
        folder: The study's folder, or its tar or zip archive as downloaded.
        all_samples: Keep every sample of a patient, and then pass
            ``clusters=study.clinical.PATIENT_ID``. By default a patient has one row: a primary
            tumour if there is one, then the sample with the most profiles, then the first id.

    Raises:
        ValueError: If a file that is needed is absent or breaks its format. The message names it.

    Example:
        >>> study = read_study("nsclc_pd1_msk_2018.tar.gz")
        >>> cfg = Config(missing="impute", hold="selected")
        >>> run_scsl(key, study.X, study.Y, cfg, covariates=study.panels, events=study.events)
    """
    # These load pandas, which importing the package does not wait for.
    from scsl_jax._input.files.source import Format
    from scsl_jax._input.study.assembly import assemble_study

    return Study(*assemble_study(Path(folder), Format(), all_samples))
