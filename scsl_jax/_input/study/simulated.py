"""A small made-up study, written in cBioPortal's formats."""

from collections.abc import Iterable, Mapping
from pathlib import Path

import numpy as np
import pandas as pd

from scsl_jax._input.files import maf

_STUDY = "simulated"
_RATES = {
    "TP53 mutation": 0.4,
    "KRAS mutation": 0.3,
    "STK11 mutation": 0.25,
    "KEAP1 mutation": 0.15,
    "EGFR mutation": 0.15,
    "MYC amplification": 0.15,
    "CDKN2A deep deletion": 0.2,
    "ALK fusion": 0.06,
}
HAZARD_RATIOS = {
    ("STK11 mutation", "DFS"): 2.5,
    ("MYC amplification", "DFS"): 2.0,
    ("TP53 mutation", "OS"): 1.8,
}
_DEATH_AFTER_RELAPSE = 5.0
_GENES = [name.split()[0] for name in _RATES]
_PANELS = {"LARGE": _GENES, "SMALL": [gene for gene in _GENES if gene != "STK11"]}


def write_study(rng: np.random.Generator, folder: Path, patients: int) -> None:
    X = pd.DataFrame({name: rng.random(patients) < rate for name, rate in _RATES.items()})
    # KEAP1 has no effect, but stands in for STK11 if that is taken for 0 on the small panel.
    X["KEAP1 mutation"] |= X["STK11 mutation"] & (rng.random(patients) < 0.5)
    X.index = pd.Index([f"P{i:05d}-T1" for i in range(patients)], name="SAMPLE_ID")
    panels = pd.Series(np.where(rng.random(patients) < 0.35, "SMALL", "LARGE"), X.index)
    people = _patients(rng, X, (panels == "SMALL").to_numpy())
    X.loc[panels == "SMALL", "STK11 mutation"] = False

    (folder / "case_lists").mkdir(parents=True)
    _record(folder / "meta_study.txt", type_of_cancer="mixed", name="Simulated")
    samples = pd.DataFrame({"PATIENT_ID": people.PATIENT_ID, "SAMPLE_ID": X.index})
    _clinical(folder, "sample", samples)
    _clinical(folder, "patient", people)
    _profiles(folder, X)
    matrix = pd.DataFrame(dict.fromkeys(("mutations", "cna", "structural_variants"), panels))
    _table(folder, "gene_panel_matrix", matrix.reset_index(), *["GENE_PANEL_MATRIX"] * 2)
    for panel, genes in _PANELS.items():
        path = folder / f"data_gene_panel_{panel.lower()}.txt"
        _lines(path, {"stable_id": panel, "description": "Simulated", "gene_list": _tabbed(genes)})
    for suffix in ("all", "sequenced", "cna", "sv"):
        _record(
            folder / "case_lists" / f"cases_{suffix}.txt",
            stable_id=f"{_STUDY}_{suffix}",
            case_list_name=suffix,
            case_list_description=suffix,
            case_list_ids=_tabbed(X.index),
        )


def _patients(rng: np.random.Generator, X: pd.DataFrame, is_early: np.ndarray) -> pd.DataFrame:
    """The small panel is the older one, so its patients have been followed for longer."""
    age = rng.normal(64, 10, len(X)).round()
    hazards = {"DFS": np.full(len(X), 0.015), "OS": 0.004 * np.exp(0.03 * (age - 64))}
    for (alteration, event), ratio in HAZARD_RATIOS.items():
        hazards[event] = hazards[event] * np.where(X[alteration], ratio, 1)
    relapse, death = (rng.exponential(1 / hazard) for hazard in hazards.values())
    death = np.where(death < relapse, death, relapse + (death - relapse) / _DEATH_AFTER_RELAPSE)
    end = np.minimum(death, rng.uniform(12, np.where(is_early, 96, 60)))
    return pd.DataFrame(
        {
            "PATIENT_ID": X.index.str.removesuffix("-T1"),
            "AGE": age.astype(int),
            "SEX": rng.choice(["Female", "Male"], len(X)),
            "DFS_MONTHS": np.minimum(relapse, end).round(3),
            "DFS_STATUS": np.where(relapse < end, "1:Recurred", "0:DiseaseFree"),
            "OS_MONTHS": end.round(3),
            "OS_STATUS": np.where(death == end, "1:DECEASED", "0:LIVING"),
        }
    )


def _profiles(folder: Path, X: pd.DataFrame) -> None:
    rows, columns = np.nonzero(X.to_numpy())
    calls = pd.DataFrame({maf.SAMPLE: X.index[rows], maf.GENE: np.array(_GENES)[columns]})
    names = X.columns[columns]
    mutations = calls[names.str.endswith("mutation")].assign(**{maf.CLASS: "Missense_Mutation"})
    _table(folder, "mutations", mutations, "MUTATION_EXTENDED", "MAF", stable_id="mutations")
    copies = pd.DataFrame({"MYC": 2 * X["MYC amplification"]})
    copies["CDKN2A"] = -2 * X["CDKN2A deep deletion"]
    copies = copies.T.rename_axis(maf.GENE).reset_index()
    _table(folder, "cna", copies, "COPY_NUMBER_ALTERATION", "DISCRETE", stable_id="cna")
    fusions = pd.DataFrame({"Sample_Id": X.index[X["ALK fusion"]], "SV_Status": "SOMATIC"})
    fusions = fusions.assign(Site1_Hugo_Symbol="ALK", Event_Info="ALK fusion")
    _table(folder, "sv", fusions, "STRUCTURAL_VARIANT", "SV", stable_id="structural_variants")


def _clinical(folder: Path, level: str, table: pd.DataFrame) -> None:
    types = ["NUMBER" if dtype.kind in "if" else "STRING" for dtype in table.dtypes]
    above = "".join(f"#{_tabbed(row)}\n" for row in (table, table, types, ["1"] * len(types)))
    _table(folder, f"clinical_{level}", table, "CLINICAL", f"{level.upper()}_ATTRIBUTES", above)


def _table(
    folder: Path, name: str, table: pd.DataFrame, kind: str, form: str, above: str = "", **more: str
) -> None:
    text = table.to_csv(sep="\t", index=False, lineterminator="\n")
    (folder / f"data_{name}.txt").write_text(above + text, "utf-8")
    fields = {"genetic_alteration_type": kind, "datatype": form, **more}
    _record(folder / f"meta_{name}.txt", **fields, data_filename=f"data_{name}.txt")


def _record(path: Path, **fields: str) -> None:
    _lines(path, {"cancer_study_identifier": _STUDY, **fields})


def _lines(path: Path, fields: Mapping[str, str]) -> None:
    path.write_text("".join(f"{key}: {value}\n" for key, value in fields.items()), "utf-8")


def _tabbed(words: Iterable[str]) -> str:
    return "\t".join(words)
