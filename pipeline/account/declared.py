"""Enters what the user has declared. The past of an event is restated, and its future becomes an adjustment.

So a change that the readings already show is not applied a second time. If they do not show it after all, the search
for changes finds the step back.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from pipeline.account.adjustments import FOREVER, Adjustment
from pipeline.account.draft import Draft
from pipeline.account.effect import Effect
from pipeline.account.stand_ins import STOOD_IN
from pipeline.account.words import power
from pipeline.core.arrays import first_known, mean
from pipeline.core.events import Event
from pipeline.core.grid import DAY_MINUTES, Floats, hours_of_week, minute_of
from pipeline.quality.load_repair import SOUND

_WEEK_HOURS = 7 * 24
_RECENT = 28 * DAY_MINUTES
# The longest horizon: from this long before it starts, an event touches a forecast.
_REACH = 7 * DAY_MINUTES


def span_of(event: Event) -> tuple[int, int]:
    return minute_of(event.start), FOREVER if event.end is None else minute_of(event.end)


def effect_of(event: Event, series_id: str) -> Effect | None:
    """None where the size is to be learnt, or comes from another series' load."""
    sign = -1 if event.kind == "transfer" and series_id != event.to else 1
    if event.kind in ("closed", "replaces"):
        return Effect(0.0)
    if event.share is not None:
        return Effect(1 - event.share) if sign < 0 else None
    if event.set_mw is not None:
        return Effect(0.0, event.set_mw)
    if event.add_mw is not None:
        return Effect(1.0, sign * event.add_mw)
    return None if event.factor is None else Effect(event.factor)


def enter_change(draft: Draft, event: Event, load_of: Callable[[str], Floats]) -> None:
    """A change, a transfer or a closure. `load_of` gives another series' load on the draft's grid."""
    start, end = span_of(event)
    effect = effect_of(event, draft.series_id)
    if effect is None:
        _take_over(draft, event, load_of(event.series[0]) * (event.share or 0))
    elif end == FOREVER and start < draft.now:
        note(draft, event, effect, "History before it is restated to the load after it.")
        draft.restate(start, effect)
        if not effect.factor:
            # A meter that is closed need not go on reporting.
            unread = (draft.grid.start >= start) & (draft.fault != SOUND)
            draft.load_mw[unread], draft.fault[unread] = effect.add_mw, STOOD_IN
            draft.declared.append(Adjustment(start, end, effect, 0.0))
    else:
        note(draft, event, effect, "It is applied to the forecast, and kept from what the models learn.")
        draft.take_out(start, end, effect)
        draft.declared.append(Adjustment(start, end, effect, effect.factor))


def enter_late_start(draft: Draft, start: int) -> None:
    """A meter has no load until it takes over."""
    if start > draft.now:
        draft.declared.append(Adjustment(0, start, Effect(0.0), 0.0))


def enter_override(draft: Draft, event: Event) -> None:
    if effect := effect_of(event, draft.series_id):
        note(draft, event, effect, "It is applied to the forecast. unadjusted_mw keeps the model's own.")
        draft.declared.append(Adjustment(*span_of(event), effect, effect.factor or 1.0))


def enter_ignored(draft: Draft, event: Event) -> None:
    note(draft, event, None, "Its readings are kept from the models.")
    draft.aside |= draft.between(*span_of(event))


def mark_revisions(draft: Draft, event: Event) -> None:
    """An event changes the account when it becomes known, and as it draws near and begins."""
    start, _ = span_of(event)
    if event.known_at:
        draft.revise_after(minute_of(event.known_at))
    if event.kind not in ("override", "ignore") and start - _REACH < draft.now:
        draft.revise_after(start)


def note(draft: Draft, event: Event, effect: Effect | None, action: str, **columns: object) -> None:
    start, end = span_of(event)
    other = event.previous if event.kind == "replaces" else event.to
    other = event.series[0] if other == draft.series_id else other
    told = {"source": "declared", "status": "settled", "evidence": "Declared.", "note": event.note}
    told |= {"action": action, "other_series": other}
    draft.note(event.kind, start, None if end == FOREVER else end, effect, **told | columns)


def _take_over(draft: Draft, event: Event, moved_mw: Floats) -> None:
    """The receiving end of a transfer. Where the load that moves is not known, it follows this series' own."""
    start, end = span_of(event)
    estimate = replace(_estimate(draft, moved_mw, min(start, draft.now)), start=start, end=end)
    starts, zone = draft.grid.start, draft.grid.timezone
    size_mw = float(np.nan_to_num(mean(moved_mw[draft.between(min(start, draft.now) - _RECENT, start)])))
    note(draft, event, Effect(1.0, size_mw), f"About {power(size_mw)} of the other series' load is added to this one.")
    if end == FOREVER and start < draft.now:
        with_it = first_known(draft.load_mw + moved_mw, replace(estimate, start=0)(starts, draft.load_mw, zone))
        draft.load_mw[starts < start] = with_it[starts < start]
    else:
        # During the transfer the other series' readings hold only the share that stayed.
        during, kept = draft.between(start, end), 1 - (event.share or 0)
        draft.load_mw[during] -= moved_mw[during] / kept if kept else np.nan
        draft.aside |= during & np.isnan(draft.load_mw)
        draft.declared.append(estimate)


def _estimate(draft: Draft, moved_mw: Floats, before: int) -> Adjustment:
    """The load with what moves, from the weeks before: a multiple of the series' own, and a weekly profile."""
    recent = draft.between(before - _RECENT, before) & np.isfinite(moved_mw + draft.load_mw)
    hours = hours_of_week(draft.grid.start[recent], draft.grid.timezone)
    counts = np.bincount(hours, minlength=_WEEK_HOURS)

    def weekly(values: Floats) -> Floats:
        means = np.bincount(hours, values, _WEEK_HOURS) / np.where(counts, counts, np.nan)
        return np.nan_to_num(first_known(means, mean(values)))

    own, moved = draft.load_mw[recent], moved_mw[recent]
    own_swing, moved_swing = own - weekly(own)[hours], moved - weekly(moved)[hours]
    slope = max(float(own_swing @ moved_swing / max(float(own_swing @ own_swing), 1e-12)), 0.0)
    return Adjustment(0, FOREVER, Effect(1 + slope), 1 + slope, tuple(weekly(moved - slope * own).tolist()))
