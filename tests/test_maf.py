"""A MAF beside a clinical table: which calls count, and who is taken as unmutated."""

import shlex
from pathlib import Path

import pytest

from scsl_jax import read_table
from scsl_jax._front.options import build_parser
from scsl_jax._front.roles import read_tables

pytestmark = pytest.mark.filterwarnings("error::UserWarning")

IDS = [f"S{i}" for i in range(100)]
PATIENTS = [f"TCGA-AB-{i:04d}" for i in range(100)]
ALIQUOT = "A-11D-A10Y-09"


@pytest.fixture(autouse=True)
def in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def write_maf(*calls, sequenced=(), more=""):
    lines = [f"Hugo_Symbol Tumor_Sample_Barcode Variant_Classification {more}".strip(), *calls]
    top = f"#sequenced_samples: {' '.join(sequenced)}\n" if sequenced else ""
    Path("maf").write_text(top + "\n".join(lines).replace(" ", "\t") + "\n")


def missense(samples, gene="TP53"):
    return [f"{gene} {sample} Missense_Mutation" for sample in samples]


def genes_of(ids, column="SAMPLE_ID"):
    rows = "".join(f"{sample}\t{i % 2}\n" for i, sample in enumerate(ids))
    Path("clinical").write_text(f"{column}\tMET\n{rows}")
    return tables(f"--id {column}").tiers[0]


def tables(options):
    return read_tables(build_parser().parse_args(shlex.split(f"run maf clinical {options}")))


def test_a_call_outside_the_list_of_sequenced_samples_adds_only_its_own():
    write_maf(*missense(IDS[:30]), "TP53 S99 Silent", sequenced=IDS[:60])
    with pytest.warns(UserWarning, match="left out 39 of clinical"):
        assert len(genes_of(IDS)) == 61


def test_aliquots_belong_to_the_listed_samples():
    samples = [patient + "-01" for patient in PATIENTS]
    write_maf(*missense(sample + ALIQUOT for sample in samples[:20]), sequenced=samples[:60])
    assert list(read_table("maf").TP53) == [1] * 20 + [0] * 40
    with pytest.warns(UserWarning, match="left out 40 of clinical"):
        assert list(genes_of(samples).TP53) == [1] * 20 + [0] * 40


def test_samples_that_are_taken_as_unmutated_are_counted():
    write_maf(*missense(IDS[:30]))
    with pytest.warns(UserWarning, match="70 samples of the 100 .* taken as unmutated"):
        assert list(genes_of(IDS).TP53) == [1] * 30 + [0] * 70


def test_a_list_of_many_long_ids_is_read_whole():
    ids = [f"GENIE-MSK-P-{i:07d}-T01-IM6" for i in range(40_000)]
    write_maf(*missense(ids[:300]), sequenced=ids)
    genes = read_table("maf")
    assert (genes.shape, genes.TP53.sum()) == ((40_000, 1), 300)


@pytest.mark.parametrize(
    ("column", "standing", "withdrawn"),
    [
        ("Validation_Status", "Valid Untested NA", "Redacted Wildtype invalid"),
        ("Mutation_Status", "Somatic GERMLINE Unknown", "None LOH Wildtype"),
    ],
)
def test_withdrawn_calls_do_not_count(column, standing, withdrawn):
    words = f"{standing} {withdrawn}".split()
    write_maf(*map(" ".join, zip(missense(IDS[:6]), words, strict=True)), more=column)
    assert list(read_table("maf").TP53) == [1, 1, 1, 0, 0, 0]


def test_of_all_promoters_only_that_of_tert_counts():
    write_maf("TERT S0 5'Flank", "TERT S1 5'UTR", "TERT S2 3'Flank", "MYC S3 5'Flank")
    assert read_table("maf").to_dict("list") == {"TERT": [1, 1, 0, 0]}


def test_two_tumours_of_a_patient_draw_a_warning_and_two_aliquots_do_not():
    first = missense(f"{patient}-01{ALIQUOT}" for patient in PATIENTS)
    write_maf(*first, *missense((f"{p}-01B-11D-A10Y-09" for p in PATIENTS[:20]), "KRAS"))
    assert genes_of(PATIENTS, "PATIENT_ID").KRAS.sum() == 20
    write_maf(*first, *missense((f"{p}-06{ALIQUOT}" for p in PATIENTS[:20]), "KRAS"))
    with pytest.warns(UserWarning, match="20 patients.*0000-01', 'TCGA-AB-0000-06'.* merged"):
        genes_of(PATIENTS, "PATIENT_ID")


def test_barcodes_are_cut_even_beside_ids_of_another_kind():
    write_maf(*missense([f"{patient}-01{ALIQUOT}" for patient in PATIENTS[:3]] + ["S1"]))
    assert list(genes_of([*PATIENTS[:3], "S1"]).TP53) == [1] * 4


@pytest.mark.parametrize("column", ["Tumor_Sample_Barcode", "sample_id"])
def test_a_standard_column_of_samples_needs_no_option(column):
    write_maf(*missense(["007", "8"]), "TP53 7 Silent")
    Path("clinical").write_text(f"{column}\tdays\tdead\n7\t-Inf\t1\n007\t30\t0\n8\t12\t1\n")
    (x, y), _, _, events, _ = tables("--event death=days,dead")
    assert list(x.TP53) == [0, 1, 1]
    assert y.to_dict("list") == {"days": [float("-inf"), 30, 12], "dead": [1, 0, 1]}
    assert events == {"death": ("days", "dead")}
