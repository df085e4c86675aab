"""What needs attention, as findings about single series and as the lines that a reader sees."""

from dataclasses import dataclass
from typing import NamedTuple

# Each topic, and whether a published number may be missing or wrong because of it.
TOPICS = {
    "Runs": True,
    "No forecast": True,
    "Failed checks": True,
    "Fallbacks": True,
    "Unexplained": True,
    "Load changed": False,
    "Faulty readings": False,
    "Stale meters": False,
    "Month outside its band": False,
    "Drift": False,
    "Failed members": False,
    "Warnings": False,
}


class Finding(NamedTuple):
    """`series_id` is empty for a finding about a run, a file, a source or the weather.

    `text` says what happened, `action` what was done, and `advice` what a person can do. `size_mw` is the load at
    stake, if that is known. The findings of one event have its number as `event`.
    """

    topic: str
    series_id: str
    text: str
    action: str = ""
    advice: str = ""
    size_mw: float | None = None
    event: int | None = None


@dataclass(frozen=True)
class Line:
    """One thing that happened, with every series that it happened to. `finding` is the first of them."""

    finding: Finding
    series_ids: list[str]

    @property
    def is_urgent(self) -> bool:
        return TOPICS[self.finding.topic]


def lines_of(findings: list[Finding]) -> list[Line]:
    """Findings of one event are one line, and so are others in the same words, such as the series of a lost shard."""
    lines: dict[object, Line] = {}
    for one in findings:
        words = one.topic, one.text, one.action, one.advice
        line = lines.setdefault(words if one.event is None else one.event, Line(one, []))
        line.series_ids.extend(filter(None, [one.series_id]))
    return list(lines.values())
