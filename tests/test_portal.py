"""From a cBioPortal download to the tables of an analysis."""

import io
import os
import shlex
import shutil
import subprocess
import sys
import tarfile
import tempfile
import zipfile
from pathlib import Path

import jax
import numpy as np
import pandas as pd
import pytest

from scsl_jax import read_study, simulate
from scsl_jax._front import cli
from scsl_jax._front.options import build_parser
from scsl_jax._front.portal import plan_study
from scsl_jax._input.study import download

pytestmark = pytest.mark.filterwarnings("error::UserWarning")

GAP = -1
STUDY = Path("study")
POINTER = "version https://git-lfs.github.com/spec/v1\noid sha256:0\nsize 9\n"
MAF = "Hugo_Symbol|Entrez_Gene_Id|Tumor_Sample_Barcode|Variant_Classification"
KINDS = {
    "samples": ("CLINICAL", "SAMPLE_ATTRIBUTES"),
    "patients": ("CLINICAL", "PATIENT_ATTRIBUTES"),
    "mutations": ("MUTATION_EXTENDED", "MAF"),
    "gistic": ("COPY_NUMBER_ALTERATION", "DISCRETE"),
    "cna": ("COPY_NUMBER_ALTERATION", "DISCRETE_LONG"),
    "structural_variants": ("STRUCTURAL_VARIANT", "SV"),
    "fusion": ("FUSION", "FUSION"),
    "matrix": ("GENE_PANEL_MATRIX", "GENE_PANEL_MATRIX"),
    "mrna": ("MRNA_EXPRESSION", "CONTINUOUS"),
}


def write(name, *lines):
    (STUDY / name).parent.mkdir(parents=True, exist_ok=True)
    (STUDY / name).write_text("\n".join(lines).replace("|", "\t") + "\n")


def add(name, *lines, meta=()):
    """A data file, under a name that only its meta file tells."""
    kind, form = KINDS[name]
    fields = f"genetic_alteration_type: {kind}", f"datatype: {form}", f"stable_id: {name}"
    write(f"{name}.meta", *fields, f"data_filename: {name}.tsv", *meta)
    write(f"{name}.tsv", *lines)


def case_list(suffix, ids, *more):
    fields = "cancer_study_identifier: s", f"stable_id: s_{suffix}", f"case_list_ids: {ids}"
    write(f"case_lists/{suffix}", *fields, *more)


def cells(frame):
    return frame.astype(object).where(frame.notna(), GAP).to_dict("list")


@pytest.fixture(autouse=True)
def four_patients(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    add("samples", "PATIENT_ID|SAMPLE_ID|SITE", "01|A|lung", "02|B|skin", "03|C|lung", "1|D|skin")
    add(
        "patients",
        *["#Patient|Age|Months|Status"] * 2,
        "#STRING|NUMBER|NUMBER|STRING",
        "#1|1|1|1",
        "PATIENT_ID|AGE|OS_MONTHS|OS_STATUS",
        "1|[Not Available]|4|1:DECEASED",
        "03|63|3|0:LIVING",
        "02|62|2|1:DECEASED",
        "01|61|1|0:LIVING",
    )
    add("mutations", MAF, "TP53|7157|A|Missense_Mutation", "TERT|0|B|5'Flank", "TP53|7157|C|Silent")
    case_list("sequenced", "A|B|C|D")


def test_samples_join_their_patients_and_calls():
    add("mrna")
    (STUDY / "mrna.tsv").unlink()
    study = read_study(STUDY)
    assert cells(study.X) == {"TERT mutation": [0, 1, 0, 0], "TP53 mutation": [1, 0, 0, 0]}
    assert study.events == {"OS": ("OS_MONTHS", "OS_STATUS")}
    assert list(study.Y.OS_MONTHS) == [1, 2, 3, 4]
    assert cells(study.clinical)["AGE"] == [61, 62, 63, GAP]
    assert list(study.X.index) == list(study.Y.index) == list(study.clinical.index) == list("ABCD")
    assert study.panels is None


def test_the_package_does_not_load_pandas_for_its_readers():
    code = "import sys, scsl_jax, scsl_jax.simulate; print('pandas' in sys.modules)"
    assert subprocess.check_output([sys.executable, "-c", code], text=True) == "False\n"


def test_a_meta_file_may_filter_classes_and_germline_calls_count():
    calls = "A|1|A|Splice_Site|Germline", "A|1|B|In_Frame_Del|Somatic", "A|1|C|Splice_Site|LOH"
    meta = ["variant_classification_filter: Silent, In_Frame_Del"]
    add("mutations", "#version 2.4", f"{MAF}|Mutation_Status", *calls, meta=meta)
    assert cells(read_study(STUDY).X) == {"A mutation": [1, 0, 0, 0]}


def test_wide_copy_number_has_gaps_repeats_and_entrez_ids():
    add(
        "gistic",
        "Hugo_Symbol|Entrez_Gene_Id|Cytoband|C|B|A",
        "MYC|4609|8q|2|1|NA",
        "|07157|17p|-2|-1|0",
        "|99|1p|0|2|0",
        "P,Q|0|1p|2|NA|0",
        "P,Q|0|1p|0|2|0",
        "FLAT|5|1p|0|1|-1",
    )
    assert cells(read_study(STUDY).X.iloc[:, 2:]) == {
        "Entrez 99 amplification": [0, 1, 0, GAP],
        "MYC amplification": [GAP, 0, 1, GAP],
        "P_Q amplification": [0, 1, 1, GAP],
        "TP53 deep deletion": [0, 0, 1, GAP],
    }


def test_long_copy_number_follows_its_own_case_list():
    add("cna", "Hugo_Symbol|Sample_Id|Value", "MYC|A|2", "MYC|B|NA", "RB1|B|-2", "RB1|A|1")
    case_list("log2_cna", "A|B|C|D")
    case_list("any", "A|B|C", "case_list_category: all_cases_with_cna_data")
    assert cells(read_study(STUDY).X.iloc[:, 2:]) == {
        "MYC amplification": [1, GAP, 0, GAP],
        "RB1 deep deletion": [0, 1, 0, GAP],
    }


@pytest.mark.parametrize(
    ("name", "lines"),
    [
        (
            "structural_variants",
            ["Sample_Id|Site1_Hugo_Symbol|Site2_Hugo_Symbol", "A|EML4|ALK", "B|EGFR|EGFR"],
        ),
        (
            "fusion",
            [
                "Hugo_Symbol|Tumor_Sample_Barcode|Fusion",
                *("ALK|A|EML4-ALK", "EML4|A|EML4-ALK", "EGFR|B|EGFR-intragenic"),
            ],
        ),
    ],
)
def test_fusions_name_both_partners(name, lines):
    add(name, *lines)
    case_list("sv", "A|B|C")
    assert cells(read_study(STUDY).X.iloc[:, 2:]) == {
        "ALK fusion": [1, 0, 0, GAP],
        "EML4 fusion": [1, 0, 0, GAP],
        "EGFR rearrangement": [0, 1, 0, GAP],
    }


def test_only_profiled_samples_are_kept_and_without_a_list_that_is_said():
    case_list("sequenced", "A|B")
    study = read_study(STUDY)
    assert list(study.X.index) == list("ABC")  # its silent call shows that C was sequenced
    assert "Left out 1 sample with no profile." in study.notes
    shutil.rmtree(STUDY / "case_lists")
    with pytest.warns(UserWarning, match="No case list .* 1 sample with no call"):
        assert len(read_study(STUDY).X) == 4


@pytest.mark.parametrize("gene", ["TP53", "7157"])
def test_a_gene_that_a_panel_lacks_is_a_gap(gene):
    add("matrix", "SAMPLE_ID|mutations", "A|small", "B|NA", "C|other", "D|small")
    write("panels/a.txt", "stable_id: small", f"gene_list: {gene}")
    write("b.txt", "stable_id: other", "gene_list: TERT")
    study = read_study(STUDY)
    assert cells(study.X) == {"TERT mutation": [GAP, 1, 0, GAP], "TP53 mutation": [1, 0, GAP, 0]}
    assert list(study.panels) == ["small", "no panel", "other", "small"]


@pytest.mark.parametrize("source", ["matrix", "clinical"])
def test_coverage_is_inferred_from_calls_of_any_class(source):
    if source == "matrix":
        add("matrix", "SAMPLE_ID|mutations", "A|p", "B|p", "C|q", "D|q")
    else:
        add("samples", "PATIENT_ID|SAMPLE_ID|GENE_PANEL", "01|A|p", "02|B|p", "03|C|q", "1|D|q")
    with pytest.warns(UserWarning, match="'p', 'q', so coverage was inferred"):
        X = read_study(STUDY).X
    assert cells(X) == {"TERT mutation": [0, 1, GAP, GAP], "TP53 mutation": [1, 0, 0, 0]}


def test_a_stray_call_does_not_put_a_gene_on_a_panel():
    shutil.rmtree(STUDY)
    simulate.study_folder(jax.random.key(0), STUDY)
    listed = read_study(STUDY)
    for name in ("small", "large"):
        (STUDY / f"data_gene_panel_{name}.txt").unlink()
    with (STUDY / "data_mutations.txt").open("a") as file:
        file.write(f"{(listed.panels == 'SMALL').idxmax()}\tSTK11\tMissense_Mutation\n")
    with pytest.warns(UserWarning, match="inferred"):
        pd.testing.assert_frame_equal(read_study(STUDY).X, listed.X)
    assert listed.X["STK11 mutation"].isna().equals(listed.panels == "SMALL")


def test_aliquots_belong_to_their_samples():
    add("samples", "PATIENT_ID|SAMPLE_ID", "01|TCGA-AB-0001-01", "02|TCGA-AB-0002-01")
    add("mutations", MAF, "TP53|7157|TCGA-AB-0002-01A-11D|Splice_Site")
    case_list("sequenced", "TCGA-AB-0001-01|TCGA-AB-0002-01")
    assert cells(read_study(STUDY).X) == {"TP53 mutation": [0, 1]}


def test_a_patient_counts_once_or_as_a_cluster():
    rows = "01|A|Metastasis", "01|B|Primary", "02|D|Primary", "02|C|Primary"
    add("samples", "PATIENT_ID|SAMPLE_ID|SAMPLE_TYPE", *rows)
    assert list(read_study(STUDY).X.index) == ["B", "C"]
    assert list(read_study(STUDY, all_samples=True).Y.OS_MONTHS) == [1, 1, 2, 2]
    assert list(plan("--clusters patient_id").tables.clusters) == ["01", "01", "02", "02"]


def test_a_pair_that_is_no_event_does_not_stop_the_others():
    add(
        "patients",
        "PATIENT_ID|OS_MONTHS|OS_STATUS|DFS_MONTHS|DFS_STATUS|ER_MONTHS|ER_STATUS|HPV_STATUS",
        "01|-0.2|DECEASED|NA|NA|1|high|yes",
        "02|2|DECEASED|NA|NA|1|low|no",
        "03|3|Unknown|NA|NA|1|low|no",
        "1|4|LIVING|NA|NA|1|low|no",
    )
    with pytest.warns(UserWarning) as caught:
        study = read_study(STUDY)
    assert [str(w.message)[:12] for w in caught] == ["OS_MONTHS is", "No row has b", "ER_STATUS ha"]
    assert cells(study.Y) == {
        "OS_MONTHS": [GAP, 2, 3, 4],
        "OS_STATUS": ["DECEASED", "DECEASED", GAP, "LIVING"],
    }


def test_files_saved_on_windows_read_the_same():
    expected = read_study(STUDY).X
    for encoding in ("utf-8-sig", "utf-16"):
        shutil.copytree(STUDY, encoding)
        for path in filter(Path.is_file, Path(encoding).rglob("*")):
            path.write_text(path.read_text(), encoding, newline="\r\n")
        pd.testing.assert_frame_equal(read_study(encoding).X, expected)


@pytest.mark.parametrize(
    ("name", "lines", "message"),
    [
        ("mutations.tsv", [POINTER], "mutations.tsv: this is a Git LFS pointer"),
        ("samples.tsv", [POINTER], "samples.tsv: this is a Git LFS pointer"),
        ("case_lists/sequenced", [POINTER], "sequenced: this is a Git LFS pointer"),
        ("mutations.tsv", None, "names mutations.tsv, which is not there"),
        ("meta_cna.txt", [], "meta_cna.txt: the file is empty"),
        ("samples.meta", None, "not a cBioPortal study"),
        ("mutations.meta", None, "has no mutations"),
        ("mutations.tsv", ["Hugo_Symbol,x", "a,b"], "no column Hugo_Symbol"),
        ("mutations.tsv", [MAF, "A|1|A|Silent", "A|1||Silent"], "line 3 has no 'Tumor_Sample"),
        ("mutations.tsv", [MAF, "A|1|a|Splice_Site"], "1 sample that the clinical file lacks"),
        ("samples.tsv", ["PATIENT_ID|x", "01|A"], "samples.tsv: it has no column SAMPLE_ID"),
        ("samples.tsv", ["PATIENT_ID|SAMPLE_ID", "01|A", "02|A"], "repeats the SAMPLE_ID 'A'"),
        ("samples.tsv", ["PATIENT_ID|SAMPLE_ID", "x|A", "y|B"], "Spell PATIENT_ID alike"),
        ("gistic", ["Hugo_Symbol|A|B", "MYC|0|2", "RB1|0.3|0"], "gistic.tsv: line 3 has a copy"),
        ("gistic", ["Hugo_Symbol|A|B", "MYC|0|AMP"], "gistic.tsv: a copy number must be"),
    ],
)
def test_a_broken_study_is_refused_with_its_file(name, lines, message):
    if lines is None:
        (STUDY / name).unlink()
    else:
        (add if name in KINDS else write)(name, *lines)
    with pytest.raises(ValueError, match=message):
        read_study(STUDY)


@pytest.mark.parametrize(
    ("name", "lines", "message"),
    [
        ("gistic", ["Hugo_Symbol|A|B"], "gistic.tsv has no calls"),
        ("matrix", ["SAMPLE_ID|muts", "A|p"], "no column 'mutations'.* taken as sequenced"),
    ],
)
def test_a_file_that_adds_nothing_draws_a_warning(name, lines, message):
    add(name, *lines)
    with pytest.warns(UserWarning, match=message):
        assert read_study(STUDY).X.shape == (4, 2)


def test_absent_copy_number_is_said_and_a_file_elsewhere_is_not_read():
    add("gistic", meta=["data_filename: gone.txt"])
    with pytest.warns(UserWarning, match="gone.txt, which is not there, so X has no copy number"):
        assert read_study(STUDY).X.shape == (4, 2)
    add("gistic", meta=["data_filename: ../gone.txt"])
    with pytest.raises(ValueError, match="must name a file in the study's folder"):
        read_study(STUDY)


@pytest.mark.parametrize(
    ("form", "name"),
    [("gztar", "s.tgz"), ("gztar", "s (1).gz"), ("tar", "s.tar"), ("zip", "s.zip")],
)
def test_an_archive_reads_as_its_folder_and_leaves_nothing(form, name, monkeypatch):
    os.rename(shutil.make_archive("packed", form, ".", STUDY.name), name)
    Path("scratch").mkdir()
    monkeypatch.setattr(tempfile, "tempdir", os.path.abspath("scratch"))
    assert download.is_download(Path(name))
    assert cells(read_study(name).X) == cells(read_study(".").X) == cells(read_study(STUDY).X)
    assert os.listdir("scratch") == []

    Path(name).write_bytes(Path(name).read_bytes()[:300])
    with pytest.raises(ValueError, match="damaged or cut short"):
        read_study(name)


def test_links_and_members_outside_the_study_are_skipped():
    (STUDY / "mutations.tsv").rename("calls.tsv")
    with tarfile.open("s.tar", "w") as archive:
        archive.add(STUDY)
        archive.add("calls.tsv", "study/../left.tsv")
        link = tarfile.TarInfo("study/mutations.tsv")
        link.type, link.linkname = tarfile.SYMTYPE, "../calls.tsv"
        archive.addfile(link)
    with pytest.raises(ValueError, match=r"mutations\.tsv, which is not there"):
        read_study("s.tar")
    assert sorted(os.listdir()) == ["calls.tsv", "s.tar", "study"]


def test_an_archive_that_unpacks_to_too_much_is_refused(monkeypatch):
    monkeypatch.setattr(download, "MOST_ARCHIVED_BYTES", 10_000)
    with zipfile.ZipFile("s.zip", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("zeros", bytes(20_000))
    with pytest.raises(ValueError, match="it holds over"):
        read_study("s.zip")


def plan(options="", folder="study --min-count 1"):
    return plan_study(build_parser().parse_args(shlex.split(f"run {folder} {options}")))


@pytest.fixture(scope="module")
def simulated(tmp_path_factory):
    folder = tmp_path_factory.mktemp("simulated")
    return folder.as_posix(), simulate.study_folder(jax.random.key(0), folder)


@pytest.mark.parametrize(
    ("options", "events", "outcomes", "covariates"),
    [
        ("", ["DFS", "OS"], 4, ["PANEL"]),
        ("--outcomes os SEX --covariates AGE", ["OS"], 3, ["AGE", "PANEL"]),
        ("--outcomes 'DFS_*' --drop PANEL", ["DFS"], 2, []),
        ("--outcomes OS_STATUS --strata PANEL", [], 1, []),
        ("--drop DFS --covariates 'TP53 mutation'", ["OS"], 2, ["TP53 mutation", "PANEL"]),
        ("--event death=OS_MONTHS,OS_STATUS", ["death"], 2, ["PANEL"]),
        ("--event OS=OS_MONTHS,OS_STATUS --outcomes OS DFS", ["DFS", "OS"], 4, ["PANEL"]),
    ],
)
def test_options_choose_among_the_clinical_columns(
    simulated, options, events, outcomes, covariates
):
    (X, Y), Z, _, found, _ = plan(options, simulated[0]).tables
    assert (list(found), Y.shape[1], list(Z)) == (events, outcomes, covariates)
    assert len(X) == 1500 and not set(X) & set(Z)


def test_options_recode_clinical_columns_and_metadata_joins_by_patient():
    Path("more.csv").write_text("PATIENT_ID,batch\n1,7\n03,8\n02,7\n01,9\n")
    options = "--covariates AGE SITE batch --na AGE=62 --order SITE=skin,lung --categorical batch"
    Z = plan(f"{options} --metadata more.csv").tables.covariates
    assert cells(Z[["AGE", "SITE"]]) == {"AGE": [61, GAP, 63, GAP], "SITE": [1, 0, 1, 0]}
    assert (list(Z.batch), Z.batch.dtype) == ([9, 7, 8, 7], "category")


def test_a_covariate_that_tells_the_panel_takes_its_place():
    add("samples", "PATIENT_ID|SAMPLE_ID|GENE_PANEL", "01|A|p", "02|B|p", "03|C|q", "1|D|q")
    with pytest.warns(UserWarning, match="inferred"):
        assert list(plan("--covariates GENE_PANEL").tables.covariates) == ["GENE_PANEL"]


def test_defaults_suit_the_study_and_options_outrank_them(simulated):
    assert plan().settings == {}
    assert plan("", simulated[0]).settings == {"missing": "impute"}
    chosen = plan("--missing drop --min-count 150", simulated[0])
    assert chosen.settings == {}
    assert "ALK fusion" not in chosen.tables.tiers[0]
    assert any("Left out 1 with under 150 carriers" in note for note in chosen.notes)

    add("mutations", MAF, *(f"G{i}|0|{'ABCD'[i % 4]}|Splice_Site" for i in range(101)))
    assert plan().settings == {"hold": "selected"}
    assert plan("--hold all").settings == {}
    twins = plan("--drop 'G?? *' 'G100 *' 'G[5-9] *'")
    assert "since G0 mutation and G4 mutation are nearly alike" in twins.notes[-1]


@pytest.mark.parametrize(
    ("command", "message"),
    [
        ("study", "No alteration has 10 carriers"),
        ("study Y.csv", "Give it alone"),
        ("study --id SAMPLE_ID", "Leave out --id"),
        ("study --covariates AGES", "Did you mean 'AGE'?"),
        ("study --drop OS", "--outcomes or --event"),
        ("study --out study/mutations.tsv", "overwrite an input"),
        ("absent.tar.gz", "No such file"),
    ],
)
def test_a_mistake_is_one_line(command, message, capsys):
    assert cli.main(["run", *shlex.split(command)]) == 2
    error = capsys.readouterr().err
    assert message in error and error.count("\n") == 1


def test_the_simulator_overwrites_nothing_and_repeats_itself(simulated):
    with pytest.raises(ValueError, match="not an empty folder"):
        simulate.study_folder(jax.random.key(0), STUDY)
    simulate.study_folder(jax.random.key(0), "new/again")
    pd.testing.assert_frame_equal(read_study("new/again").Y, read_study(simulated[0]).Y)


def test_one_command_finds_the_true_edges_and_reports_its_choices(simulated, capsys):
    folder, truth = simulated
    options = "--adjust linear --out - --report page.html"  # linear has the least to compile
    assert cli.main(["run", folder, *options.split()]) == 0
    out, err = capsys.readouterr()
    found = pd.read_csv(io.StringIO(out)).query("discovery").set_index(["x", "y"])
    assert set(found.index) == set(truth)
    np.testing.assert_allclose(found.hazard_ratio[list(truth)], list(truth.values()), rtol=0.2)
    assert "Adjusted for the gene panel" in err
    assert "Adjusted for the gene panel" in Path("page.html").read_text("utf-8")
