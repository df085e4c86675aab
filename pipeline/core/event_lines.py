"""One line for each detected event, however many series it shows in: the line that would declare it."""

import math
from collections.abc import Mapping, Sequence
from datetime import time, timedelta
from typing import Any

import pandas as pd
import yaml

_DIGITS = 3
# The two ends of a transfer are each found in their own readings, and may differ by some hours.
_SAME_EVENT = timedelta(1)
_LOAD_KINDS = ("change", "transfer", "replaces", "closed", "shutdown")


class _OneLine(yaml.SafeDumper):
    """A name with a line break or a control character is written with escapes."""

    def represent_str(self, data: str) -> yaml.ScalarNode:
        return self.represent_scalar("tag:yaml.org,2002:str", data, None if data.isprintable() else '"')


_OneLine.add_representer(str, _OneLine.represent_str)


def leading_rows(events: Sequence[Mapping[str, Any]]) -> list[int]:
    """For each LOAD_EVENT row, the row that speaks for it: itself, or the other end of its transfer or replacement.

    The end that lost load speaks. A transfer may be known as one at a single end, and as a change at the other.
    """
    by_series: dict[str, list[int]] = {}
    for place, event in enumerate(events):
        by_series.setdefault(event["series_id"], []).append(place)
    leaders = list(range(len(events)))
    for place in sorted(leaders, key=lambda place: events[place]["size_mw"] or 0):
        event = events[place]
        for other in by_series.get(event["other_series"], ()) if leaders[place] == place else ():
            if _is_far_end(events[other], event):
                leaders[other] = place
    return leaders


def _is_far_end(row: Mapping[str, Any], event: Mapping[str, Any]) -> bool:
    if row["source"] != event["source"] or abs(row["starts_at"] - event["starts_at"]) > _SAME_EVENT:
        return False
    if (event["kind"], row["kind"]) == ("transfer", "change"):
        return not row["ends_at"] and bool((row["size_mw"] or 0) * (event["size_mw"] or 0) < 0)
    return (row["kind"], row["other_series"]) == (event["kind"], event["series_id"])


def declaring_line(event: Mapping[str, Any], timezone: str) -> str:
    """`event` is a LOAD_EVENT row with None for a null; of a replacement, the new series' row. A fault is ignored."""
    kind = event["kind"] if event["kind"] in _LOAD_KINDS else "ignore"
    series, other, ends_at = event["series_id"], event["other_series"], event["ends_at"]
    if kind in ("closed", "shutdown") or (kind == "change" and event["factor"] == 0 and not event["add_mw"]):
        kind = "shutdown" if ends_at else "closed"
    keys = {"series": series, "kind": kind, "from": _local(event["starts_at"], timezone)}
    if ends_at and kind != "replaces":
        keys["until"] = _local(ends_at, timezone, is_end=True)
    factor = event["factor"] if event["factor"] and not event["add_mw"] else None
    size_mw = event["size_mw"] or event["add_mw"] or 0.0
    if kind == "change":
        keys |= {"factor": _rounded(factor)} if factor and factor > 0 else {"add_mw": _rounded(size_mw)}
    elif kind == "transfer" and size_mw > 0:
        keys |= {"series": other, "to": series, "add_mw": _rounded(size_mw)}
    elif kind == "transfer":
        keys["to"] = other
        keys |= {"share": _rounded(1 - factor)} if factor and 0 < factor < 1 else {"add_mw": _rounded(-size_mw)}
    elif kind == "replaces":
        keys["previous"] = other
    text = yaml.dump(
        keys, Dumper=_OneLine, default_flow_style=True, sort_keys=False, allow_unicode=True, width=math.inf
    )
    return f"- {text.strip()}"


def _local(moment: pd.Timestamp, timezone: str, is_end: bool = False) -> str:
    """A bare date where that says the same, and an offset in the hour that the clocks repeat."""
    local = moment.tz_convert(timezone).to_pydatetime()
    if local.fold:
        return local.isoformat(" ", "minutes")
    return str(local.date() - timedelta(is_end)) if local.time() == time() else f"{local:%Y-%m-%d %H:%M}"


def _rounded(size: float) -> float:
    return float(f"{size:.{_DIGITS}g}")
