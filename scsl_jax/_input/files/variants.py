"""What the formats for genotypes share: names for variants, and libraries that may be absent."""

import importlib
from collections import Counter
from collections.abc import Iterable
from types import ModuleType

from scsl_jax._input.genotypes import Loci

Variant = tuple[str, str, int, str]
"""Its id, chromosome and position, and the allele that is counted."""


def name_variants(variants: Iterable[Variant]) -> Loci:
    """``rs12_A``, or ``2:1500_A`` for want of an id. A second ``rs12_A`` is ``rs12.2_A``."""
    loci = Loci()
    repeats: Counter[str] = Counter()
    for given, chromosome, position, allele in variants:
        stem = f"{chromosome}:{position}" if given == "." else given
        name = f"{stem}_{allele}"
        while name in loci:
            repeats[stem] += 1
            name = f"{stem}.{repeats[stem] + 1}_{allele}"
        loci[name] = chromosome, position
    return loci


def library(package: str, otherwise: str = "") -> ModuleType:
    """Import a package of the extra ``genotypes``."""
    try:
        return importlib.import_module(package.replace("-", "_"))
    except ImportError:
        raise ValueError(
            f"reading this format needs {package}. {otherwise}Install it: pip install {package}"
        ) from None
