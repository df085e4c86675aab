"""Enters what the readings themselves show, each with its evidence, what was done, and what the user can do."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from pipeline.account.adjustments import FOREVER, Adjustment
from pipeline.account.draft import Draft
from pipeline.account.effect import Effect
from pipeline.account.neighbours import SWAP_JUDGED_FOR, Neighbours
from pipeline.account.onsets import Change
from pipeline.account.standstills import Standstill, connection, standstills
from pipeline.account.words import local, moved, power
from pipeline.core.arrays import runs
from pipeline.core.events import Event
from pipeline.core.grid import DAY_MINUTES, Mask, minute_of
from pipeline.quality.load_repair import SENTINEL, SOUND, SPREAD, Repair

# By judgement: the days of readings after which a change is no longer open, with an edge and without one.
_OPEN_DAYS = {True: 2, False: 3}
# A shorter episode says too little of its size to be undone, and is set aside.
_UNDONE_FROM = 3 * DAY_MINUTES
# An episode that may come again in its season is kept from the models only while it is among their lags.
_LAGS = 35 * DAY_MINUTES
# The end of a meter takes days to tell, and is news for longer.
_NEWS_OF_AN_END = 14 * DAY_MINUTES


def enter_repairs(draft: Draft, done: Repair) -> None:
    """The repairs that a user should hear of, and has not already declared ignored."""
    starts, minutes = draft.grid.start, draft.grid.minutes
    for slip in (slip for slip in done.slips if not draft.aside[slip.start : slip.stop].all()):
        is_over = np.isfinite(done.raw_mw[slip.stop :]).any()
        size = f"{slip.factor:,.0f} times" if slip.factor > 1 else f"1/{1 / slip.factor:,.0f} of"
        draft.note(
            "unit_slip",
            starts[slip.start],
            starts[slip.stop - 1] + minutes if is_over else None,
            Effect(slip.factor),
            seen=starts[slip.stop - 1],
            size_mw=draft.usual_mw(starts[slip.stop - 1]),
            evidence="The readings keep their shape, but "
            + ("have the other sign." if slip.factor < 0 else f"are {size} the usual, as in another unit."),
            action="They were converted back.",
            advice="Mend the export, and deliver these days again.",
        )
    for start, stop in runs((done.fault == SPREAD) & ~draft.aside):
        draft.note(
            "spread",
            starts[start],
            starts[stop - 1] + minutes,
            None,
            evidence="Whole days have one value throughout, as when a total is estimated.",
            action="They were given the usual shape, and keep their energy.",
            advice="Deliver the true readings if there are any.",
        )


def mark_swap(draft: Draft, event: Event) -> None:
    """The event that was just entered as if it were declared was found in the readings."""
    start = minute_of(event.start)
    when = local(start, draft.grid.timezone)
    draft.events[-1] |= {
        "source": "detected",
        "status": "new" if draft.now - start <= _NEWS_OF_AN_END else "settled",
        "evidence": f"'{event.previous}' ended on {when} as '{event.series[0]}' began, at its level.",
        "advice": "If the meter was swapped, declare it. If not, declare the old one closed.",
    }
    draft.revise_after(start + SWAP_JUDGED_FOR)


def enter_standstills(draft: Draft, done: Repair, is_declared: Mask) -> None:
    load_mw = np.where(draft.aside | is_declared | (done.fault == SENTINEL), np.nan, done.raw_mw)
    for slip in done.slips:
        load_mw[slip.start : slip.stop] /= slip.factor
    table = draft.grid.table(load_mw)
    if row := connection(table):
        table[:row] = np.nan
        _enter_connection(draft, row)
    for still in standstills(table):
        _enter_standstill(draft, still, done)


def _enter_connection(draft: Draft, row: int) -> None:
    start = draft.start_of(row)
    first = np.flatnonzero((draft.grid.day == row) & (np.abs(draft.load_mw) > 0))
    start = int(draft.grid.start[first[0]]) if len(first) else start
    draft.load_mw[draft.grid.start < start] = np.nan
    draft.revise(row + 1)
    evidence = f"The meter read zero until {local(start, draft.grid.timezone)}."
    draft.note("connected", draft.grid.start[0], start, None, evidence=evidence, action="Its history starts there.")


def _enter_standstill(draft: Draft, still: Standstill, done: Repair) -> None:
    """A real one is taken at the meter's word, also in the repair. One that may be a dead meter is left as repaired."""
    start, end = draft.start_of(still.first), draft.start_of(still.stop)
    effect, days = Effect(0.0, still.standby_mw), still.stop - still.first
    lasted = f"{days} days" if days > 1 else "a day"
    evidence = f"The load has been at {power(still.standby_mw)} for {lasted}, against {power(still.usual_mw)} before."
    draft.revise(still.revised if still.is_real or not still.is_over else 0)
    if not still.is_real:
        if not still.is_over:
            draft.doubts.append(Adjustment(start, FOREVER, effect))
            action = "It is taken for a dead meter: the forecast is the usual load, and its band reaches down to this."
            advice = "Check the meter. If the load is really gone, declare it closed or shut down."
            draft.note("doubtful", start, None, effect, status="open", evidence=evidence, action=action, advice=advice)
        return
    during = draft.between(start, end) & np.isfinite(done.raw_mw)
    done.clean_mw[during], done.fault[during] = done.raw_mw[during], SOUND
    draft.load_mw[during], draft.fault[during] = done.raw_mw[during], SOUND
    if not still.is_over:
        action, advice = "The forecast follows it.", "If the load will come back, declare a shutdown with its end."
        status = {"status": "new"} if days * DAY_MINUTES < _NEWS_OF_AN_END else {}
        draft.note("closed", start, None, effect, evidence=evidence, action=action, advice=advice, **status)
        if not still.is_yearly:
            draft.restate(start, effect)
    elif _is_kept_out(draft, end, may_return=still.is_yearly):
        evidence = evidence.replace("has been", "was")
        draft.note("shutdown", start, end, effect, evidence=evidence, action="These days are kept from the models.")
        draft.aside |= draft.between(start, end)
        draft.resets.append(end)


def enter_changes(draft: Draft, changes: Sequence[Change], hours: int, neighbours: Neighbours) -> None:
    """`hours` is the width of the search's tables."""
    grid = draft.grid
    moments = grid.day * hours + grid.slot * hours // grid.slots

    def minute(moment: int) -> int:
        return int(np.append(grid.start, draft.now)[np.argmax(np.append(moments >= moment, True))])

    for change in changes:
        start = minute(change.start)
        # A change within an hour leaves that hour at neither level.
        if grid.slots > hours and change.start % hours:
            draft.aside |= moments == change.start
        if change.end:
            _enter_episode(draft, change, start, minute(change.end))
        elif change.is_believed:
            _enter_step(draft, change, start, neighbours)
        else:
            _enter_doubtful(draft, change, start)


def _evidence(draft: Draft, change: Change, start: int) -> str:
    how = "within an hour or two" if change.is_abrupt else "beyond what the weather and the calendar explain"
    return f"On {local(start, draft.grid.timezone)} the load {moved(change.effect, draft.usual_mw(start))}, {how}."


def _enter_step(draft: Draft, change: Change, start: int, neighbours: Neighbours) -> None:
    effect, usual_mw = change.effect, draft.usual_mw(start)
    days = np.isfinite(draft.load_mw[draft.grid.start >= start]).sum() / draft.grid.slots
    other = neighbours.counterpart(draft.series_id, start, effect.size_mw(usual_mw)) if days >= 1 else None
    told = {"evidence": _evidence(draft, change, start), "other_series": other}
    told |= {"action": "History is restated to the new level, and the forecast follows it."}
    told |= {"advice": "If the readings are wrong, declare them ignored. If it will end, declare when."}
    if other:
        told["evidence"] = f"{told['evidence']} '{other}' moved as far the other way."
    elif days < _OPEN_DAYS[change.is_abrupt]:
        back = Effect(usual_mw / max(abs(usual_mw + effect.size_mw(usual_mw)), 1e-3 * usual_mw))
        draft.doubts.append(Adjustment(start, FOREVER, back))
        told |= {"status": "open", "action": "The forecast follows it, and its band holds the old level too."}
    if days <= _OPEN_DAYS[change.is_abrupt] + 1:
        draft.revise(draft.grid.days)
    else:
        draft.revise_after(start + _OPEN_DAYS[change.is_abrupt] * DAY_MINUTES)
    draft.note("transfer" if other else "change", start, None, effect, **told)
    draft.restate(start, effect)
    draft.resets.append(start)


def _enter_doubtful(draft: Draft, change: Change, start: int) -> None:
    draft.note(
        "doubtful",
        start,
        None,
        change.effect,
        status="open",
        evidence=f"{_evidence(draft, change, start)} The last readings may be incomplete.",
        action="They are not believed yet: the forecast keeps the old level, and its band holds the new one too.",
        advice="Check that the last delivery was whole. If the change is real, declare it.",
    )
    draft.aside |= draft.grid.start >= start
    draft.doubts.append(Adjustment(start, FOREVER, change.effect))


def _enter_episode(draft: Draft, change: Change, start: int, end: int) -> None:
    is_long = end - start >= _UNDONE_FROM
    if not _is_kept_out(draft, end, may_return=is_long and (change.is_yearly or not change.is_abrupt)):
        return
    evidence = f"{_evidence(draft, change, start)} It came back on {local(end, draft.grid.timezone)}."
    # A few hours that are over need nobody.
    status = {} if end - start >= DAY_MINUTES else {"status": "settled"}
    draft.note("change", start, end, change.effect, evidence=evidence, action="The models learn without it.", **status)
    draft.take_out(start, end, change.effect if is_long else replace(change.effect, factor=0.0))


def _is_kept_out(draft: Draft, end: int, may_return: bool) -> bool:
    """What may come again in its season is part of the series, and the month learns from it."""
    if may_return and draft.now > end + _LAGS:
        draft.revise_after(end + _LAGS)
        return False
    return True
