"""The command line, called in this process so that it shares compiled programs."""

import io
import os
import shlex
import subprocess
import sys
from contextlib import redirect_stdout

import numpy as np
import pandas as pd
import pytest

from scsl_jax import Config, run_scsl
from scsl_jax._front import cli, commands
from tests.cohorts import KEY, cohort

X, Y = cohort()


@pytest.fixture
def scsl(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    X.to_csv("X.csv", index=False)
    Y.to_csv("Y.csv", index=False)

    def scsl(command):
        return cli.main(shlex.split(command)), *capsys.readouterr()

    return scsl


def assert_matches_the_library(table):
    expected = run_scsl(KEY, X, Y).to_frame().set_index(["x", "y"]).log_p_value
    got = table.set_index(["x", "y"]).log_p_value[expected.index]
    np.testing.assert_allclose(got, expected, rtol=1e-3, atol=1e-3)


def test_two_files(scsl):
    status, out, err = scsl("run X.csv Y.csv --out edges.csv --plot edges.svg --fdr 0.01")
    assert (status, err) == (0, "")
    assert out.startswith("2 discoveries among 12 tested pairs at FDR 0.01")
    assert_matches_the_library(pd.read_csv("edges.csv"))
    with open("edges.svg") as picture:
        assert "<svg" in picture.read()


def test_one_table_to_standard_output(scsl):
    X.join(Y).assign(note="x").to_excel("all.xlsx", index=False)
    status, out, _ = scsl("run all.xlsx --outcomes liver,lung MARKER --drop note --out -")
    assert status == 0
    assert_matches_the_library(pd.read_csv(io.StringIO(out)))


def test_strata_from_a_further_table_joined_by_id(scsl):
    X.to_csv("X.csv", index_label="id")
    Y[::-1].to_csv("Y.csv", index_label="id")
    pd.DataFrame({"site": "colon", "unused": X.age}).to_csv("more.csv", index_label="id")
    command = "run X.csv Y.csv --id id --metadata more.csv --strata site --out edges.tsv"
    assert scsl(f"{command} --checkpoint work")[0] == 0
    table = pd.read_csv("edges.tsv", sep="\t")
    assert set(table.stratum) == {"colon"}
    assert_matches_the_library(table)
    assert len(os.listdir("work")) == 1


@pytest.mark.parametrize("options", ["", "--drop id"])
def test_files_in_different_orders_are_not_matched_by_position(scsl, options):
    X.to_csv("X.csv", index_label="id")
    Y[::-1].to_csv("Y.csv", index_label="id")
    status, _, err = scsl(f"run X.csv Y.csv {options}")
    assert status == 2
    assert "'id'" in err and "--id" in err


def test_three_files_are_tiers(scsl):
    X[["gene", "age", "dose"]].to_csv("0.csv")
    Y.liver.to_csv("1.csv")
    Y[["lung", "marker"]].assign(smoker=X.smoker).to_csv("2.csv")
    assert scsl("run 0.csv 1.csv 2.csv --out edges.csv --fdr 0.01")[0] == 0
    edges = pd.read_csv("edges.csv").query("discovery")
    assert set(edges.x + ">" + edges.y) == {"gene>liver", "liver>lung", "age>marker"}


def test_settings_and_the_method_reach_the_analysis(scsl, monkeypatch):
    result, configs = run_scsl(KEY, X, Y), []
    monkeypatch.setattr(commands, "run_scsl", lambda *a, **_: configs.append(a[3]) or result)
    _, out, _ = scsl("run X.csv Y.csv --adjust linear --method adaptive --out -")
    assert configs == [Config(adjust="linear")]
    expected = result.to_frame(method="adaptive").q_value
    np.testing.assert_allclose(pd.read_csv(io.StringIO(out)).q_value, expected, rtol=1e-6)


def test_standard_output_is_utf8_under_a_legacy_locale(scsl):
    X.rename(columns={"gene": "遺伝子"}).to_csv("X.csv", index=False)
    with redirect_stdout(io.TextIOWrapper(written := io.BytesIO(), "cp1252")):
        assert scsl("run X.csv Y.csv --out -")[0] == 0
        assert "遺伝子" in written.getvalue().decode()


@pytest.mark.filterwarnings("default:Dropped")
def test_names_stay_text_and_warnings_take_one_line(scsl):
    x = X.set_axis(["=1+1", "@é", 'a"b', "-x"], axis=1)
    x.mask(np.eye(*x.shape, dtype=bool)).to_csv("X.csv", index=False)
    _, _, err = scsl("run X.csv Y.csv --out edges.csv --report page.html")
    assert err.startswith("scsl: warning: Dropped 4 of 600 rows")
    with open("page.html") as page:
        assert page.read().count("Dropped 4 of 600 rows") == 1
    assert err.count("\n") == 1
    assert set(pd.read_csv("edges.csv").x) == {"'=1+1", "'@é", 'a"b', "'-x"}


@pytest.mark.parametrize(
    ("command", "message"),
    [
        ("", "required"),
        ("run X.csv", "--outcomes"),
        ("run X.csv X.csv", "given twice"),
        ("run X.csv absent.csv", "absent.csv: No such file"),
        ("run X.csv Y.csv --covariates agee", "Did you mean 'age'?"),
        ("run X.csv Y.csv --covariates age --drop age", "two roles"),
        ("run --transpose X.csv Y.csv", "Put the files first"),
        ("run X.csv --transpose Y.csv", "Y.csv, which is not among the files"),
        ("run X.csv Y.csv --fdr 5", "between 0 and 1"),
        ("run X.csv Y.csv --seed -1", "whole number"),
        ("run X.csv Y.csv --stop-p 2", "stop_p"),
        ("run X.csv Y.csv --encoding rot13", "not an encoding"),
        ("run X.csv Y.csv --out ./Y.csv", "overwrite an input"),
        ("run X.csv absent.csv --out nowhere/edges.csv", "cannot be written"),
        ("run X.csv absent.csv --out .", "folder"),
        ("run X.csv absent.csv --report page.pdf", "must end in"),
        ("run X.csv Y.csv --imputations 1", "at least 2"),
        ("run X.csv absent.csv --plot edges.doc", "must end in"),
    ],
)
def test_a_mistake_is_one_line(scsl, command, message):
    status, out, err = scsl(command)
    assert (status, out, err.count("\n")) == (2, "", 1)
    assert message in err
    assert sorted(os.listdir()) == ["X.csv", "Y.csv"]


def test_the_demo_finds_true_edges_and_keeps_its_compiled_programs(tmp_path):
    done = subprocess.run(
        [sys.executable, "-m", "scsl_jax", "demo"],
        env=os.environ | {"SCSL_CACHE_DIR": str(tmp_path / "programs")},
        capture_output=True,
        text=True,
    )
    assert (done.returncode, done.stderr) == (0, "")
    assert sum(line.split()[-2:] == ["yes", "yes"] for line in done.stdout.splitlines()) >= 5
    assert any((tmp_path / "programs").iterdir())
