"""What became of each pair."""

from enum import IntEnum

from jax import Array


class Status(IntEnum):
    """A pair's outcome. Anything but ``OK`` comes with p = 1."""

    OK = 0
    """Tested. A p-value of exactly 1 means that the early stop ended the search."""
    NOT_TESTED = 1
    """Left out by ``pairs=``, or dropped by PC-p."""
    CONSTANT = 2
    """One of the two columns does not vary."""
    COLLINEAR = 3
    """One of the two columns is determined by other columns, so its own effect is undefined."""
    TOO_FEW_ROWS = 4
    """Too few rows are left once the conditioning columns are fitted."""
    FAILED = 5
    """A fit did not converge, or gave a value that is not finite."""


def is_tested(status: Array) -> Array:
    """Which pairs count as hypotheses when the false discovery rate is controlled."""
    return (status == Status.OK) | (status == Status.FAILED)
