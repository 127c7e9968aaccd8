"""Simulated genotypes, and traits with known causes on any genotypes."""

from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

_STRETCH = 50  # variants, after which linkage starts afresh


class Traits(NamedTuple):
    Y: np.ndarray
    large: list[np.ndarray]  # for each trait, the places of its large causes
    causes: list[np.ndarray]  # and of all its causes


def haplotypes(rng, count: int, frequencies: np.ndarray, linkage: float = 0.97) -> np.ndarray:
    """(count, variants) Each variant keeps the last one's uniform draw with this chance."""
    chance, rows = rng.random(count, np.float32), []
    for j, frequency in enumerate(frequencies):
        is_kept = rng.random(count, np.float32) < linkage * (j % _STRETCH > 0)
        chance = np.where(is_kept, chance, rng.random(count, np.float32))
        rows.append(chance < frequency)
    return np.array(rows, np.int8).T


def frequencies(rng, variants: int) -> np.ndarray:
    """Alike within a stretch, so that neighbours can be nearly identical."""
    level = rng.uniform(0.1, 0.5, -(-variants // _STRETCH)).repeat(_STRETCH)[:variants]
    return level * rng.uniform(0.85, 1, variants)


def unrelated(rng, rows: int, variants: int) -> np.ndarray:
    return (
        haplotypes(rng, 2 * rows, frequencies(rng, variants)).reshape(2, rows, -1).sum(0, np.int8)
    )


def relatives(rng, rows: int, variants: int, siblings: int = 10) -> np.ndarray:
    """Families whose children take each chromosome, of 250 variants, from a grandparent."""
    family = np.arange(rows) // siblings
    founders = haplotypes(rng, 4 * (family[-1] + 1), frequencies(rng, variants))
    founders = founders.reshape(-1, 2, 2, variants)[family]
    passed = rng.integers(2, size=(rows, 2, 1, -(-variants // 250))).repeat(250, 3)[..., :variants]
    return np.take_along_axis(founders, passed, 2).sum((1, 2), np.int8)


def populations(rng, rows: int, variants: int, drift: float = 0.1) -> np.ndarray:
    """Three peoples, a third of the rows each, whose frequencies differ by this Fst."""
    shared, parts = frequencies(rng, variants), []
    for own in np.array_split(np.arange(rows), 3):
        shift = rng.normal(size=-(-variants // 10)).repeat(10)[:variants]
        drifted = np.clip(shared + shift * np.sqrt(drift * shared * (1 - shared)), 0.02, 0.98)
        parts.append(
            haplotypes(rng, 2 * len(own), drifted).reshape(2, len(own), -1).sum(0, np.int8)
        )
    return np.vstack(parts)


def traits(rng, X: np.ndarray, count: int, small: int = 0, large: int = 8) -> Traits:
    """The large causes explain 4% of the variance each, and any small ones 30% together."""
    Y, big, every = np.zeros((len(X), count)), [], []
    for k in range(count):
        places = rng.choice(X.shape[1], large + small, replace=False)
        unit = (X[:, places] - X[:, places].mean(0)) / X[:, places].std(0).clip(1e-9)
        effects = np.r_[0.2 * rng.choice([-1, 1], large), rng.normal(size=small)]
        effects[large:] *= np.sqrt(0.3 / max(small, 1))
        noise = np.sqrt(1 - 0.04 * large - 0.3 * (small > 0))
        Y[:, k] = unit @ effects + noise * rng.normal(size=len(X))
        big.append(places[:large])
        every.append(places)
    return Traits(Y, big, every)


def drug_screen(rng, rows: int = 1000, genes: int = 700, drugs: int = 250):
    """Rare mutations that go with a tissue, and drugs in families that were tried in blocks.

    Every fifth drug has one gene that confers sensitivity. Returns X, Y, the tissue and the edges.
    """
    tissue = rng.integers(30, size=rows)
    rates = rng.uniform(0.01, 0.06, genes) * np.exp(0.6 * rng.normal(size=(30, genes)))
    X = (rng.random((rows, genes)) < rates[tissue]).astype(int)
    families = rng.normal(size=(rows, 25)) + rng.normal(size=(30, 25))[tissue]
    Y = 0.6 * families[:, np.arange(drugs) % 25] + rng.standard_t(6, (rows, drugs)) * 0.7
    edges = {(int(rng.integers(genes)), k) for k in range(0, drugs, 5)}
    for j, k in edges:
        Y[:, k] -= 1.3 * X[:, j]
    block = rng.integers(10, size=rows)
    for k in range(drugs):
        Y[(block - k // 25) % 10 < 2, k] = np.nan
    return X, Y, pd.DataFrame({"tissue": [f"t{t}" for t in tissue]}), edges


def write_bed(stem: Path, rng, rows: int, variants: int, count: int) -> list[np.ndarray]:
    """A PLINK set with 0.5% of calls missing, and traits as STEM.pheno. Returns their causes."""
    causes = [rng.choice(variants, 8, replace=False) for _ in range(count)]
    Y, codes = rng.normal(size=(rows, count)), np.array([3, 2, 0, 1], np.uint8)
    with stem.with_suffix(".bed").open("wb") as file:
        file.write(b"l\x1b\x01")
        for start in range(0, variants, 500):
            block = np.ascontiguousarray(unrelated(rng, rows, min(500, variants - start)).T)
            for k, places in enumerate(causes):
                for j in places[(start <= places) & (places < start + len(block))]:
                    Y[:, k] += np.sqrt(100 / rows) * block[j - start] / block[j - start].std()
            block.ravel()[rng.integers(block.size, size=block.size // 200)] = 3
            pairs = np.pad(codes[block], ((0, 0), (0, -rows % 4)))
            file.write((sum(pairs[:, i::4] << 2 * i for i in range(4))).tobytes())
    ids = [f"s{i}" for i in range(rows)]
    stem.with_suffix(".fam").write_text("".join(f"{i} {i} 0 0 0 -9\n" for i in ids))
    lines = (f"{1 + 22 * j // variants}\tv{j}\t0\t{1000 * j + 1}\tA\tG\n" for j in range(variants))
    stem.with_suffix(".bim").write_text("".join(lines))
    table = pd.DataFrame({"FID": ids, "IID": ids}).join(pd.DataFrame(Y).add_prefix("y"))
    table.to_csv(stem.with_suffix(".pheno"), sep="\t", index=False, float_format="%.5f")
    return causes
