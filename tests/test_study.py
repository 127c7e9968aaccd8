"""From the files and options of ``scsl run`` to its tables. Nothing here runs an analysis."""

import shlex
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from scsl_jax import read_table
from scsl_jax._front.options import build_parser
from scsl_jax._front.roles import read_tables
from scsl_jax._input.columns import tidy_labels

pytestmark = pytest.mark.filterwarnings("error::UserWarning")

IDS = [f"S{i:02}" for i in range(40)]
X = pd.DataFrame({"id": IDS, "a": np.arange(40) / 2})
Y = pd.DataFrame({"sample": IDS, "b": np.arange(40) / 2})

CALLS = """\
Hugo_Symbol Variant_Classification Tumor_Sample_Barcode Mutation_Status HGVSp_Short
TP53 Missense_Mutation S1 Somatic p.R175H
TP53 Nonsense_Mutation S1 Somatic "p.Q331*"x
TP53 Frame_Shift_Del S2 NA NA
TP53 Silent S3 Somatic NA
TP53 Missense_Mutation S4 Wildtype NA
KRAS Splice_Site S3 Somatic NA
MYC 5'Flank S1 Somatic NA
Unknown Missense_Mutation S2 Somatic NA
""".replace(" ", "\t")
CLINICAL = """\
#Patient,Sample,Cancer Type,Liver,Lung,Site
#Its id,Its id,Its type,Spread,Spread,Its site
#STRING,STRING,STRING,STRING,STRING,STRING
#1,1,1,1,1,1
PATIENT_ID,SAMPLE_ID,CANCER_TYPE,DMETS_DX_LIVER,DMETS_DX_LUNG,SITE
P5,S5,Glioma,No,No,
P4,S4,Melanoma,No,Yes,Skin
P3,S3,Glioma,Yes,[Not Available],
P2,S2,Melanoma,No,No,Skin
P1,S1,Melanoma,Yes,No,Eye
""".replace(",", "\t")


@pytest.fixture
def study(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def study(*contents, options=""):
        for name, content in zip("XY", contents, strict=False):
            text = content if isinstance(content, str) else content.to_csv(index=False)
            Path(name).write_text(text)
        files = "XY"[: len(contents)]
        return read_tables(build_parser().parse_args(["run", *files, *shlex.split(options)]))

    return study


def test_a_cbioportal_study_as_downloaded(study):
    options = "--id SAMPLE_ID --outcomes 'DMETS_DX_*' --covariates CANCER_TYPE"
    calls = "#version 2.4\n#sequenced_samples: S1 S2 S3 S4 S5\n" + CALLS
    (x, y), covariates, *_ = study(calls, CLINICAL, options=options)
    assert x.to_dict("list") == {"KRAS": [0, 0, 1, 0, 0], "TP53": [0, 0, 0, 1, 1]}
    assert list(y) == ["DMETS_DX_LIVER", "DMETS_DX_LUNG"]
    assert list(y.DMETS_DX_LUNG.fillna("gap")) == ["No", "Yes", "gap", "No", "No"]
    assert list(covariates.CANCER_TYPE.str[0]) == list("GMGMM")
    assert list(study(calls, CLINICAL, options=f"{options} --min-count 2").tiers[0]) == ["TP53"]


def test_a_sample_that_was_not_sequenced_is_not_taken_for_unmutated(study):
    calls = "#sequenced_samples: S1 S2 S3 S4\n" + CALLS
    with pytest.warns(UserWarning, match=r"left out 1 of Y \(such as 'S5'\)"):
        assert len(study(calls, CLINICAL, options="--id SAMPLE_ID").tiers[0]) == 4


def test_the_gdcs_aliquots_are_cut_to_the_clinical_ids(study):
    calls = CALLS.replace("\tS1", "\tTCGA-AB-0001-01A").replace("\tS2", "\tTCGA-AB-0001-06A")
    calls = calls.replace("\tS3", "\tTCGA-AB-0002-01A").replace("\tS4", "\tTCGA-AB-0003-01A")
    clinical = "case,b\nTCGA-AB-0002,1\nTCGA-AB-0001,0\nTCGA-AB-0003,0\n"
    with pytest.warns(UserWarning, match="several samples of 1 patient"):
        x, _ = study(calls, clinical, options="--id case").tiers
    assert x.to_dict("list") == {"KRAS": [1, 0, 0], "TP53": [0, 1, 0]}


def test_a_maf_from_python_names_the_classes_it_does_not_know(tmp_path):
    (path := tmp_path / "calls.maf").write_text(CALLS.replace("Splice_Site", "Fusion"))
    with pytest.warns(UserWarning, match="not a standard one: 'Fusion'"):
        assert read_table(path).to_dict() == {"TP53": {"S1": 1, "S2": 1, "S3": 0, "S4": 0}}


@pytest.mark.parametrize(
    ("options", "message"), [("", "is a MAF.*--id"), ("--id PATIENT_ID", "too few ids")]
)
def test_a_maf_that_does_not_match_gives_no_zeros(study, options, message):
    with pytest.raises(ValueError, match=message):
        study(CALLS, CLINICAL.replace("SAMPLE_ID", "TUMOUR"), options=options)


@pytest.mark.parametrize(("name", "options"), [("id", "--id id"), ("", "")])
def test_rows_are_matched_by_id_or_by_row_names(study, name, options):
    contents = f"{name},a\n007,1\n7,2\nb,3\n", f"{name},b\nb,30\n007,10\n7,20\n"
    x, y = study(*contents, options=options).tiers
    assert (list(x.a), list(y.b)) == ([1, 2, 3], [10, 20, 30])


def test_ids_may_differ_in_name_and_overlap_in_part(study):
    with pytest.warns(UserWarning, match=r"the 33 ids .* 5 of X .* 2 of Y"):
        x, y = study(X[2:], Y[:35][::-1], options="--id id,sample").tiers
    assert list(x.a) == list(y.b) == list(X.a[2:35])


@pytest.mark.parametrize(
    ("second", "options", "message"),
    [
        (Y[::-1], "--drop id sample", "same order. Match them with --id id,sample"),
        (Y[::-1], "--drop id --outcomes b", "same order. Match them with --id id,sample"),
        (Y[1:].drop(columns="sample"), "--drop id", "X has 40, Y has 39"),
        (Y.assign(sample=Y["sample"] + "-T"), "--id id,sample", "too few ids: 0"),
        (Y.replace("S01", "S00"), "--id id,sample", "line 3 repeats the id 'S00'"),
        (Y.replace("S01", ""), "--id id,sample", "line 3 has no 'sample'"),
        (Y, "--id id", "not a column.*--id A,B"),
        (Y, "--id id,sample --outcomes 'c*'", r"'c\*', which is not a column"),
        (Y, "--id id,sample --na 9,99", "one by one"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_files_and_options_that_do_not_fit_are_refused(study, second, options, message):
    with pytest.raises(ValueError, match=message):
        study(X, second, options=options)


def test_dropped_ids_pass_in_one_order_and_draw_a_warning_if_they_repeat(study):
    assert list(study(X, Y, options="--drop id sample").tiers[1].b) == list(Y.b)
    with pytest.warns(UserWarning, match="'id' repeats an id in 20 rows"):
        study(X.assign(id=IDS[:20] * 2, b=Y.b), options="--drop id --outcomes b")


def test_a_subject_with_no_values_keeps_the_files_in_step(study):
    x, y = study("a,b\n1,1\n,\n3,3\n4,4\n5,5\n", "c\n1\n2\n3\n\n5\n").tiers
    assert list(x.a.fillna(0)) == [1, 0, 3, 4, 5]
    assert list(y.c.fillna(0)) == [1, 2, 3, 0, 5]


def test_columns_get_their_roles_and_a_name_outranks_a_pattern(study):
    table = "a,b,c,m1,m2,m3\n1,0,-9,1,0,1\n2,1,5,0,1,1\n3,1,6,-9,1,0\n"
    options = "--outcomes 'm*' --covariates b m3 --categorical b --na c=-9"
    (x, y), covariates, *_ = study(table, options=options)
    assert (list(x), list(y), list(covariates)) == (["a", "c"], ["m1", "m2"], ["b", "m3"])
    assert covariates.b.dtype == "category"
    assert (x.c.count(), y.m1.count()) == (2, 3)


def test_strata_are_merged_by_spelling_unless_case_has_a_meaning():
    with pytest.warns(UserWarning, match="'colon' as 'Colon'"):
        labels = tidy_labels("site", pd.Series(["Colon", "colon", "Colon", "NA", "AA", "Aa"]))
    assert list(labels.fillna("gap")) == ["Colon", "Colon", "Colon", "gap", "AA", "Aa"]


def test_graded_words_become_one_column_of_steps(study):
    table = 'a,grade,mic\n1,Mild,>=32\n2,"bad, or worse",<2\n3,,4\n4,none,4\n5,MILD,refused\n'
    options = "--order 'GRADE=None,mild,moderate,Bad, or worse' --order 'mic=<2,4,>=32'"
    _, y = study(table, options=f"--outcomes grade mic --na refused {options}").tiers
    assert y.fillna(-1).to_dict("list") == {"grade": [1, 3, -1, 0, 1], "mic": [2, 0, 1, 1, -1]}


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("--order g=low,mid", "'g' has 'high', which --order does not list"),
        ("--order g=low,high,LOW", "different words"),
        ("--order low,high", "takes COL=A,B,C"),
        ("--order grade=low,high", "not a column"),
        ("--order g=low,high --order G=high,low", "given twice"),
        ("--order g=low,high --categorical g", "Keep one"),
    ],
)
def test_an_order_that_does_not_fit_is_refused(study, options, message):
    with pytest.raises(ValueError, match=message):
        study("a,g\n1,low\n2,high\n3,low\n", options=f"--outcomes g {options}")


BY_GENE = pd.DataFrame([np.arange(40) % 2, np.arange(40) % 3], ["g0", "g1"], IDS)
BY_GENE = BY_GENE.rename_axis("Gene").reset_index()


@pytest.mark.parametrize("options", ["--id Gene,sample", "--id sample", ""])
def test_a_transposed_file_is_refused_as_such(study, options):
    with pytest.raises(ValueError, match=r"header of X holds the ids of Y.*--transpose X$"):
        study(BY_GENE, Y, options=options)


def test_only_the_files_that_are_named_are_transposed(study):
    x, y = study(BY_GENE, Y[::-1], options="--id Gene,sample --transpose ./X").tiers
    assert list(x.g1) == list(np.arange(40) % 3)
    assert list(y.b) == list(Y.b)
