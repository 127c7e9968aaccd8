"""The conditions on remedies that several messages offer. Without them, each can mislead."""

LEAVING_OUT = (
    "Leaving out or coarsening a column gives false edges if it is a common cause of others, or "
    "lies between an X and an outcome."
)
FEWER_COLUMNS = (
    "Use fewer columns, chosen without looking at the outcomes, but keep any common cause of an X "
    "and an outcome, and any step between them."
)
IMPUTING = (
    "Imputing gives false edges if a cell is missing because of its own value, as under a limit "
    "of detection."
)
# A limit blurs a mediator, and dropping its rows selects on a collider. Each run is right where
# the other is wrong.
BOTH_WAYS = "trust only the edges that both runs find"


def at_a_limit(name: str) -> str:
    """For a column whose values beyond a limit are all written as that limit."""
    return (
        f"So {name!r} is only partly held fixed, which can leave false edges between other "
        f"columns. To check those, run again without these rows, and {BOTH_WAYS}."
    )
