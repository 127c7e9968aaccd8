"""Labels of clusters and covariates with many levels, from a call or a file to the core's input."""

import shlex
import warnings

import jax
import numpy as np
import pandas as pd
import polars as pl
import pytest

from scsl_jax import Config, read_table, run_scsl, run_stratified, run_tiered
from scsl_jax._core.pipeline.pair import Pair
from scsl_jax._device.checkpoint import Checkpoint
from scsl_jax._front.options import build_parser
from scsl_jax._front.roles import read_tables
from scsl_jax._input.clusters import count_clusters
from scsl_jax._input.dataset import read_dataset
from scsl_jax._run import stratified, tiered

pytestmark = pytest.mark.filterwarnings("error::UserWarning")

ROWS = 600
RNG = np.random.default_rng(0)
X = pd.DataFrame(RNG.normal(size=(ROWS, 3)), columns=list("abc"))
Y = pd.DataFrame(RNG.normal(size=(ROWS, 2)), columns=list("uv"))
FAMILY = np.arange(ROWS) // 4
NAMES = [f"F{family}" for family in FAMILY]
BATCH = pd.Series(RNG.permutation(ROWS) % 120, name="batch").map("B{}".format)
KEY = jax.random.key(0)


def read(clusters=None, covariates=None, x=X, y=Y, **settings):
    return read_dataset(x, y, covariates, Config(**settings), clusters=clusters)


@pytest.fixture
def study(tmp_path):
    def read_files(*frames, options=""):
        paths = [tmp_path / f"{place}.csv" for place in range(len(frames))]
        for frame, path in zip(frames, paths, strict=True):
            frame.to_csv(path, index=False)
        words = ["run", *map(str, paths), *shlex.split(options)]
        return read_tables(build_parser().parse_args(words))

    return read_files


@pytest.mark.parametrize(
    "labels",
    [
        NAMES,
        np.array(NAMES),
        2**60 - FAMILY,
        FAMILY / 7,
        jax.numpy.asarray(2**30 + FAMILY),
        pd.Series(NAMES, dtype="category")[::-1],
        pd.DataFrame({"family": NAMES}),
        pd.Index(NAMES),
        pl.Series(NAMES),
    ],
    ids=lambda labels: type(labels).__name__,
)
def test_labels_of_any_kind_give_the_same_codes(labels):
    inputs = read(labels).inputs
    np.testing.assert_array_equal(inputs.clusters, FAMILY)
    assert count_clusters(inputs, "drop") == 150


def test_clusters_of_one_row_are_no_clusters():
    assert read(np.arange(ROWS)).inputs.clusters is None


def test_traced_clusters_count_only_those_with_a_usable_row():
    def count(y, labels):
        return count_clusters(read(labels, x=X.to_numpy(), y=y).inputs, "drop")

    y = Y.mask(Y.index.to_series() < 6, axis=0).to_numpy()
    labels = np.stack([2**30 + FAMILY, FAMILY // 2])
    assert jax.jit(jax.vmap(count, (None, 0)))(y, labels).tolist() == [149, 75]


@pytest.mark.parametrize(
    ("labels", "settings", "message"),
    [
        ([None, "NA", *NAMES[2:]], {}, "no label for 2 rows"),
        (NAMES[1:], {}, "clusters has 599"),
        ("family", {}, r"clusters=table\['family'\]"),
        (Y, {}, "one column"),
        (FAMILY % 4, {}, "Too few clusters.*covariates, or as strata"),
        (NAMES, {"refit": False}, "refit=False. Any predictor"),
        (NAMES, {"sets": "ordered"}, "sets='ordered'"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_unfit_labels_and_modes_are_refused(labels, settings, message):
    with pytest.raises((ValueError, TypeError), match=message):
        read(labels, **settings)


def test_few_clusters_and_columns_that_use_them_up_draw_warnings():
    with pytest.warns(UserWarning, match="only 12 clusters"):
        read(FAMILY % 12)
    with pytest.warns(UserWarning, match="22 columns .* for 25 clusters"):
        read(FAMILY % 25, x=np.random.default_rng(1).normal(size=(25, 22))[FAMILY % 25])


def test_repeats_name_clusters_unless_they_are_given():
    x, y = X.iloc[FAMILY], Y.iloc[FAMILY]
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        read(x=x, y=y)
    assert caught
    assert all("clusters=" in str(warning.message) for warning in caught)
    read(x.index, x=x, y=y)


def test_a_family_in_a_frame_draws_a_warning():
    index = pd.MultiIndex.from_arrays([NAMES, range(ROWS)], names=["FID", "IID"])
    with pytest.warns(UserWarning, match="'FID' repeats.*clusters="):
        read(x=X.set_axis(index), y=Y.set_axis(index))
    with pytest.warns(UserWarning, match="'donor' repeats.*clusters="):
        read(x=X.assign(donor=FAMILY % 25))
    read(x=X.assign(donor=np.random.default_rng(1).choice(["living", "deceased"], ROWS)))


def test_the_largest_covariate_is_absorbed():
    site = pd.Series(np.random.default_rng(1).permutation(ROWS) % 40).map("S{}".format)
    with pytest.warns(UserWarning, match="Dropped 1 of"):
        inputs, layout = read(covariates={"site": site, "batch": BATCH.mask(BATCH.index == 0)})
    assert [column.kind for column in layout.covariates] == ["level"] * 39 + ["absorbed"]
    codes = inputs.covariates[:, inputs.absorbed]
    assert np.isnan(codes[0])
    assert set(codes[1:]) == set(range(120))
    assert read(covariates=site).inputs.absorbed == 0
    assert read(covariates=site.astype("category")).inputs.absorbed is None


@pytest.mark.parametrize(
    ("covariates", "settings", "message"),
    [
        ({"batch": BATCH, "kin": NAMES}, {}, "Only one covariate.*Join them"),
        ({"name": [f"P{row % 590}" for row in range(ROWS)]}, {}, "identifier"),
        (BATCH, {"predictor": "mlp"}, "absorbed.*predictor='mlp'"),
        (BATCH, {"refit": False}, "absorbed.*refit=False"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_what_cannot_be_absorbed_is_refused(covariates, settings, message):
    with pytest.raises(ValueError, match=message):
        read(covariates=covariates, **settings)


def test_absorbed_levels_use_up_rows():
    with pytest.raises(ValueError, match=r"Too few rows: 60 are usable.* 44 columns"):
        read(covariates=[f"B{row % 40}" for row in range(60)], x=X[:60], y=Y[:60])


def test_a_stratum_with_too_few_clusters_is_named():
    strata = np.where(FAMILY < 100, "a", "b")
    with pytest.raises(ValueError, match="Stratum 'b': Too few clusters"):
        run_stratified(KEY, X, Y, strata, clusters=FAMILY.clip(max=102))


def test_strata_and_tiers_hand_on_their_rows_labels(monkeypatch):
    def stop(key, dataset, *_, **__):
        raise InterruptedError(dataset.inputs)

    options = {"clusters": NAMES, "covariates": BATCH}
    monkeypatch.setattr(stratified, "analyse", stop)
    monkeypatch.setattr(tiered, "analyse", stop)
    for run, count in (
        (lambda: run_stratified(KEY, X, Y, FAMILY >= 60, **options), 60),
        (lambda: run_tiered(KEY, [X, Y], **options), 150),
    ):
        with pytest.raises(InterruptedError) as stopped:
            run()
        inputs = stopped.value.args[0]
        assert (len(set(inputs.clusters)), inputs.absorbed) == (count, 0)
        assert len(inputs.clusters) == len(inputs.x)


def test_a_checkpoint_knows_its_clusters_and_absorbed_covariate(tmp_path):
    def checkpoint(dataset):
        return Checkpoint(tmp_path, np.zeros(2), dataset, np.ones((3, 2), bool), Config())

    absorbed = read(covariates=BATCH)
    plain = absorbed._replace(inputs=absorbed.inputs._replace(absorbed=None))
    clustered = plain._replace(inputs=plain.inputs._replace(clusters=FAMILY))
    for saved, other, name in (
        (plain, absorbed, "absorbed covariate"),
        (plain, clustered, "clusters"),
        (clustered, plain, "clusters"),
    ):
        (tmp_path / "checkpoint.npz").unlink(missing_ok=True)
        checkpoint(saved).save(Pair(*np.zeros((len(Pair._fields), 1))))
        checkpoint(saved)
        with pytest.raises(ValueError, match=f"differs in: {name}"):
            checkpoint(other)


PATIENTS = pd.DataFrame({"patient": ["007", "7", "8"], "gene": [1, 2, 3]})
VISITS = pd.DataFrame({"patient": ["8", "007", "8", "7", "007"], "level": range(5)})


def test_a_patient_joins_to_many_visits(study):
    found = study(PATIENTS, VISITS, options="--id patient --clusters patient")
    assert [tier.to_dict("list") for tier in found.tiers] == [
        {"gene": [3, 1, 3, 2, 1]},
        {"level": [0, 1, 2, 3, 4]},
    ]
    assert list(found.clusters) == list(VISITS.patient)
    assert list(
        study(VISITS.assign(x=1), options="--outcomes level --clusters patient").clusters
    ) == list(VISITS.patient)


def test_repeats_that_cannot_be_joined_are_refused(study):
    with pytest.raises(ValueError, match=r"repeats the id '8'.*--clusters patient"):
        study(PATIENTS, VISITS, options="--id patient")
    with pytest.raises(ValueError, match="not row for row"):
        study(pd.concat([PATIENTS] * 2), VISITS, options="--id patient --clusters patient")


def test_plinks_families(study, tmp_path):
    ids = pd.DataFrame({"FID": NAMES, "IID": [f"S{row}" for row in range(ROWS)]})
    files = ids.join(X), ids.join(Y)[::-1]
    with pytest.warns(UserWarning, match="'FID' repeats.*--clusters") as caught:
        study(*files, options="--id IID")
    assert len(caught) == 1
    with pytest.warns(UserWarning, match="'FID' repeats"):
        read_table(tmp_path / "0.csv")
    found = study(*files, options="--clusters FID")
    assert (list(found.clusters), list(found.tiers[0])) == (NAMES, list(X))


def test_a_dropped_family_draws_a_warning_and_clusters_may_be_a_covariate(study):
    table = X.join(Y).assign(family=FAMILY)
    with pytest.warns(UserWarning, match="'family' repeats"):
        study(table, options="--outcomes u v --drop family")
    options = "--outcomes u v --clusters family --covariates family --categorical family"
    found = study(table, options=options)
    assert list(found.tiers[0]) == list(X)
    assert read(found.clusters, found.covariates).inputs.absorbed == 0


def test_a_run_counts_its_clusters_and_keeps_quiet_about_the_absorbed_column():
    result = run_scsl(KEY, X, Y.assign(u=Y.u + X.a), clusters=NAMES, covariates=BATCH)
    assert "150 clusters" in str(result)
    assert np.argwhere(result.discoveries()).tolist() == [[0, 0]]
