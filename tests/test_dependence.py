"""Warnings about rows that depend on each other, and about labels that are written as numbers."""

import numpy as np
import pandas as pd
import pytest
from scipy.signal import lfilter

from scsl_jax import Config
from scsl_jax._input.dataset import read_dataset
from scsl_jax._support.messages import collected_warnings

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
ROWS = 2000


def doubts(x, y, covariates=None, **options):
    x, y = pd.DataFrame(x).add_prefix("g"), pd.DataFrame(y).add_prefix("y")
    with collected_warnings() as messages:
        read_dataset(x, y, covariates, Config(), **options)
    return "\n".join(messages)


def series(rng, columns, memory):
    return lfilter([1], [1, -memory], rng.normal(size=(ROWS, columns)), axis=0)


def grouped(rng, columns, size, own=1.0):
    shared = np.repeat(rng.normal(size=(ROWS // size, columns)), size, axis=0)
    return shared + own * rng.normal(size=(ROWS, columns))


DEPENDENT = {
    "donors": lambda rng: (1 * (grouped(rng, 6, 50, own=0) > 0), grouped(rng, 4, 50, own=2)),
    "siblings": lambda rng: (1 * (grouped(rng, 6, 5) > 0), grouped(rng, 4, 5)),
    "days": lambda rng: (series(rng, 6, 0.9), series(rng, 4, 0.9)),
    "days with a short memory": lambda rng: (series(rng, 6, 0.5), series(rng, 4, 0.5)),
}


@pytest.mark.parametrize("name", DEPENDENT)
def test_dependent_rows_draw_a_warning_unless_they_have_labels(name):
    for seed in range(10):
        x, y = DEPENDENT[name](np.random.default_rng(seed))
        assert "clusters=" in doubts(x, y)
    assert "clusters=" not in doubts(x, y, clusters=np.arange(ROWS) // 50)


def test_sorted_tables_and_independent_x_are_ordinary():
    warned = 0
    for seed in range(300):
        rng = np.random.default_rng(seed)
        age = rng.lognormal(0, 0.5, (ROWS, 1))
        genes = rng.random((ROWS, 4)) < np.array([0.005, 0.1, 0.3, 0.3]) * age
        x = np.hstack([age, genes, np.abs(age - 1) + 0.3 * rng.normal(size=(ROWS, 1))])
        y = np.hstack([age**2, 2 * genes[:, 2:], age]) + rng.normal(size=(ROWS, 4))
        y[:, 3] = y[:, 3] > 1.5
        if seed % 12 < 10:
            order = np.argsort(np.hstack([x, y])[:, seed % 12], kind="stable")
            x, y = x[order], y[order]
        else:
            y = series(rng, 4, 0.95)
        warned += "clusters=" in doubts(x, y)
    assert warned <= 2


def test_whole_numbers_that_name_groups_are_told_from_a_quantity():
    for seed in range(20):
        rng = np.random.default_rng(seed)
        x, y = rng.integers(2, size=(ROWS, 3)), rng.normal(size=(ROWS, 3))
        number = rng.integers(20, 126, ROWS)
        z = pd.DataFrame({"z": number})
        by_age = y + (((number - 60) / 30) ** 2 + (number > 65))[:, None]
        assert "like labels" not in doubts(x, by_age, z)
        y[:, 1] += 0.5 * rng.normal(size=126)[number]
        assert "like labels" in doubts(x, y, z)
    assert "like labels" not in doubts(x, y, z.astype("category"))
    assert "like labels" in doubts(x, by_age, pd.DataFrame({"Batch_ID": number % 5}))
