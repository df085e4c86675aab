"""Places local stamps in UTC, through both clock changes."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from pipeline.core.grid import Floats, Ints
from pipeline.sources.context import Answer, Context, Unsettled
from pipeline.sources.tables.table import Table
from pipeline.sources.text.dates import DAY_SECONDS, HOUR_SECONDS
from pipeline.sources.times.stamps import Stamps
from pipeline.sources.times.zones import Zone

# Enough rows to show which way a file runs, however many series share each time.
_DIRECTION_ROWS = 200_000
# On a day with fewer different values than this, two are often equal by chance.
_VARIED_DAY_VALUES = 12


@dataclass(frozen=True, eq=False)
class Placed:
    """UTC seconds for each row, NaN in a skipped hour.

    `skipped` and `lone` are the rows with a value in a skipped hour, and in a repeated hour that is written once.
    `repeats` counts the rows that lie in the second pass of an hour. `misfits` is how badly the stamps fit the zone.
    `direction` is -1 if the two passes were told apart by the file having its newest row first.
    """

    utc: Floats
    skipped: Ints
    lone: Ints
    repeats: int
    misfits: int
    direction: int = 1


def place(stamps: Stamps, groups: Ints, values: Floats, zone: Zone, closing: bool = False) -> Placed:
    """`groups` parts the rows into series. With `closing`, a stamp keeps the offset of the interval that it ends.

    Hour-ending files are written in both ways: the hour before the spring change may end at 02:00 or at 03:00.
    """
    nowhere = np.zeros(0, dtype=np.int64)
    if stamps.offset is not None and not np.isnan(stamps.offset).any():
        return Placed(stamps.wall - stamps.offset, nowhere, nowhere, 0, 0)
    utc, changing, second = zone.sparse_passes(stamps.wall - 1 if closing else stamps.wall)
    if closing:
        utc, second = utc + 1, second + 1
    if stamps.offset is not None:
        utc = np.where(np.isnan(stamps.offset), utc, stamps.wall - stamps.offset)
        is_open = np.isnan(stamps.offset[changing])
        changing, second = changing[is_open], second[is_open]
    is_skipped = utc[changing] > second
    skipped = changing[is_skipped & np.isfinite(values[changing])]
    utc[changing[is_skipped]] = np.nan
    twofold, second = changing[~is_skipped], second[~is_skipped]
    if not len(twofold):
        return Placed(utc, skipped, nowhere, 0, len(skipped))

    rows = pd.DataFrame({"group": groups[twofold], "wall": stamps.wall[twofold], "value": values[twofold]}, twofold)
    rows["mark"] = _is_marked(stamps, twofold)
    rows["order"] = twofold * (direction := _direction(stamps.wall, groups))
    rows = rows.sort_values(["mark", "order"])
    same = rows.groupby(["group", "wall"])
    count = same["order"].transform("size")
    # More than two rows for a stamp are copies, which go with the row whose value they have.
    is_second = np.where(count > 2, rows["value"] != same["value"].transform("first"), same.cumcount() == 1)
    is_second |= rows["mark"].to_numpy() & (count == 1).to_numpy()
    utc[rows.index[is_second]] = second[np.searchsorted(twofold, rows.index[is_second])]
    lone = np.sort(rows.index[(count == 1) & ~is_second & rows["value"].notna()])

    # In the other way of writing ends, the stamp that comes twice is the one at the repeated hour's far edge.
    edges = np.setdiff1d(stamps.wall[twofold] + (-HOUR_SECONDS if closing else HOUR_SECONDS), stamps.wall[twofold])
    near = np.flatnonzero(pd.Series(stamps.wall, copy=False).isin(edges)) if len(lone) else nowhere
    clashes = int(pd.DataFrame({"group": groups[near], "utc": utc[near]}).duplicated().sum())
    return Placed(utc, skipped, lone, int(is_second.sum()), len(skipped) + clashes, direction)


def _is_marked(stamps: Stamps, twofold: Ints) -> np.ndarray:
    """A row is of the second pass if its mark differs from that of the rows before the change."""
    marked = np.zeros(len(twofold), dtype=bool)
    if stamps.mark is not None:
        days = stamps.wall[twofold] // DAY_SECONDS
        for day in np.unique(days):
            start = stamps.wall[twofold[days == day]].min()
            before = stamps.mark[(stamps.wall < start) & (stamps.wall >= start - 12 * HOUR_SECONDS)]
            marked[days == day] = stamps.mark[twofold[days == day]] != (before[0] if len(before) else 0)
    return marked


def _direction(wall: Floats, groups: Ints) -> int:
    """-1 for a file that has its newest row first."""
    order = np.argsort(groups[:_DIRECTION_ROWS], kind="stable")
    steps = np.diff(wall[order])
    return -1 if (steps < 0).sum() > 3 * (steps > 0).sum() else 1


def check_clock_changes(
    table: Table, column: int, stamps: Stamps, placed: Placed, values: Floats, zone: Zone, context: Context
) -> None:
    """Stop if the stamps may be in standard time all year, and report values in a skipped hour."""
    given = context.options.clock_changes
    if given:
        context.given("clock_changes", True)
    elif placed.repeats:
        context.prove("clock_changes", True, "an hour is repeated in autumn")
        context.workings["settles the clock changes"] = True
    if not len(placed.skipped) and not len(placed.lone):
        return
    is_settled = given or placed.repeats or context.precedents.settled("clock_changes")
    context.workings["settles the clock changes"] = bool(is_settled)
    if len(placed.skipped):
        where = f"{table.cite(placed.skipped[0], column)} is in the hour that the clocks skip in {zone.name}"
        if not is_settled and not _is_filler(stamps.wall, values, placed.skipped):
            raise Unsettled(
                f"{where}, yet the row has a value. If the file keeps standard time all year, set clock_changes: false "
                "for this source (flag: --no-clock-changes); if it is in another zone, set its timezone (flag: "
                "--source-timezone). To leave out such rows, set clock_changes: true (flag: --clock-changes).",
                [
                    Answer("clock_changes", False, "standard time all year"),
                    Answer("timezone", "UTC"),
                    Answer("clock_changes", True, "local time; leave out such rows"),
                ],
            )
        context.warn(f"{where}. Rows left out for this reason: {len(placed.skipped)}.")
    if len(placed.lone) and not is_settled:
        context.warn(
            f"{table.cite(placed.lone[0], column)} is in the hour that is repeated in {zone.name}, but is written "
            "once, and was taken for the first. If the file keeps standard time all year, set clock_changes: false."
        )


def _is_filler(wall: Floats, values: Floats, skipped: Ints) -> bool:
    """Whether the skipped hours hold only zeros or copies of a neighbour, as in tables with a fixed number of rows."""
    for day in np.unique(wall[skipped] // DAY_SECONDS):
        rows = skipped[wall[skipped] // DAY_SECONDS == day]
        around = (wall >= wall[rows].min() - HOUR_SECONDS) & (wall <= wall[rows].max() + HOUR_SECONDS)
        around[rows] = False
        others = np.unique(values[wall // DAY_SECONDS == day])
        is_copy = np.isin(values[rows], values[around]) & (len(others) > _VARIED_DAY_VALUES)
        if not (is_copy | (values[rows] == 0)).all():
            return False
    return True
