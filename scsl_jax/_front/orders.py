"""The graded columns that each ``--order COL=A,B,C`` names."""

from collections.abc import Collection, Sequence

import numpy as np
import pandas as pd

from scsl_jax._front.events import split_listing
from scsl_jax._input.files.names import named, not_a_column
from scsl_jax._input.words import is_gap, tidy
from scsl_jax._support.messages import quoted


def resolve_orders(options: Sequence[str], known: Collection[str]) -> dict[str, str]:
    """For each column, its words as they were listed."""
    orders: dict[str, str] = {}
    for option in options:
        # A name may hold the sign, and so may a word, as >=32 does.
        cuts = [(option[:i], option[i + 1 :]) for i, sign in enumerate(option) if sign == "="]
        if not cuts:
            raise ValueError(
                f"--order takes COL=A,B,C, as in grade=mild,moderate,severe, not {option!r}."
            )
        word, listing = next((cut for cut in cuts if named(cut[0], known)), cuts[0])
        if not (found := named(word, known)):
            raise not_a_column(word, sorted(known), "--order")
        if found[0] in orders:
            raise ValueError(f"--order {found[0]} is given twice. List all its words in one.")
        orders[found[0]] = listing
    return orders


def as_steps(column: pd.Series, listing: str) -> pd.Series:
    """Each cell's place in the list, from 0. Gaps stay."""
    codes, cells = column.factorize()
    texts = [tidy(cell) for cell in cells]
    words = [word.casefold() for word in split_listing(listing, {t.casefold() for t in texts})]
    if len(words) < 2 or not all(words) or len(set(words)) < len(words):
        raise ValueError(
            f"--order {column.name} needs two or more different words, lowest first, with commas "
            f"between them, not {listing!r}."
        )
    if unlisted := [text for text in texts if text.casefold() not in words and not is_gap(text)]:
        raise ValueError(
            f"Column {column.name!r} has {quoted(unlisted)}, which --order does not list. Add each "
            f"in its place, or, if it means 'not known', read it as missing with "
            f"--na '{column.name}={unlisted[0]}'"
        )
    places = {word: float(place) for place, word in enumerate(words)}
    steps = [places.get(text.casefold(), np.nan) for text in texts]
    return pd.Series(np.array([*steps, np.nan])[codes], column.index, name=column.name)
