"""The columns that each ``--event NAME=TIME,STATUS[,ENTRY]`` names."""

from collections.abc import Collection, Sequence

from scsl_jax._input.files.names import named, not_a_column
from scsl_jax._input.words import tidy


def resolve_events(
    options: Sequence[str], known: Collection[str], elsewhere: Collection[str]
) -> dict[str, tuple[str, ...]]:
    """``known`` are the columns of the file of outcomes, and ``elsewhere`` those of the others."""
    events: dict[str, tuple[str, ...]] = {}
    for option in options:
        name, _, listing = map(tidy, option.partition("="))
        words = split_listing(listing, known)
        if not name or len(words) not in (2, 3) or not all(words):
            raise ValueError(
                f"--event takes NAME=TIME,STATUS or NAME=TIME,STATUS,ENTRY, as in "
                f"death=OS_MONTHS,OS_STATUS, not {option!r}."
            )
        if name in events:
            raise ValueError(f"--event {name} is given twice. Give each event its own name.")
        events[name] = tuple(_column(word, known, elsewhere) for word in words)
    return events


def split_listing(listing: str, known: Collection[str]) -> list[str]:
    """At the commas, except those within a name that is ``known``."""
    parts, words = listing.split(","), []
    while parts:
        fitting = (n for n in range(len(parts), 0, -1) if named(",".join(parts[:n]), known))
        count = next(fitting, 1)
        words.append(tidy(",".join(parts[:count])))
        del parts[:count]
    return words


def _column(word: str, known: Collection[str], elsewhere: Collection[str]) -> str:
    if found := named(word, known):
        return found[0]
    if named(word, elsewhere):
        raise ValueError(
            f"--event names {word!r}, which is not in the last file. Events are outcomes: move "
            "their columns there."
        )
    raise not_a_column(word, known, "--event")
