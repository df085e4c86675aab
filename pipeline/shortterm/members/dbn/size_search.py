"""The layer-by-layer search for the network's size (section 3.3)."""

import math
from collections.abc import Callable, Sequence

UNITS = tuple(range(5, 41, 5))  # the paper's
MOST_LAYERS = 3  # by judgement


def search_sizes(error_of: Callable[[tuple[int, ...]], float], units: Sequence[int] = UNITS) -> tuple[int, ...]:
    """Fix the best size of one layer, then try another on top of it, until the error no longer falls."""
    best: tuple[int, ...] = ()
    least = math.inf
    while len(best) < MOST_LAYERS:
        error, size = min((error_of((*best, size)), size) for size in units)
        if best and error >= least:
            break
        best, least = (*best, size), error
    return best
