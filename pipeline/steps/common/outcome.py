"""How a night went, in words for the terminal, the run's record and an alert."""

from dataclasses import dataclass, field
from datetime import date
from typing import Any

import pandas as pd

from pipeline.steps.common.checks import CHECK_OF_KIND, DOUBTFUL
from pipeline.warehouse.publish import ShardFrames

_TOLD = 20
# Warnings about a number that is published all the same, and that somebody should see before it is used.
_ALERTING = ("forecast_unexplained", "volume_unexplained", "month_level", DOUBTFUL)


@dataclass
class Outcome:
    """`problems` make the run degraded, `notes` do not. `lost` are the series that got no forecast."""

    run_id: str
    issue_date: date
    series: int = 0
    fallbacks: int = 0
    warnings: int = 0
    lost: list[str] = field(default_factory=list)
    problems: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)

    def add(self, shard: ShardFrames) -> None:
        self.add_checks(shard.checks)
        self.series += len(shard.status)
        for row in shard.status.itertuples():
            if row.method != "blend":
                self.fallbacks += 1
                self.problems.append(f"{row.series_id}: {row.method}. {row.reason}")
        for row in shard.fits.itertuples():
            if row.status == "failed":
                self.problems.append(f"{row.series_id}: the member {row.model} failed. {row.reason}")

    def add_checks(self, checks: pd.DataFrame) -> None:
        for row in checks[checks["outcome"] != "pass"].itertuples() if len(checks) else ():
            self.warnings += row.outcome == "warning"
            if row.check_name == "no_forecast":
                self.lost.append(row.series_id)
            if not row.series_id:
                is_note = row.check_name.endswith(("unknown_series", "readings_end_early", "_warning"))
                told = self.notes if is_note else self.problems
                told.append(f"{row.check_name}: {row.example}")
            elif row.outcome == "critical" or row.check_name.startswith(_ALERTING):
                self.problems.append(f"{row.series_id}: {row.check_name}. {row.example}")
            elif row.check_name in (*CHECK_OF_KIND.values(), "weather_repaired") and len(self.notes) < _TOLD:
                self.notes.append(f"{row.series_id}: {row.example}")

    @property
    def headline(self) -> str:
        counts = {"on a fallback": self.fallbacks, "without a forecast": len(self.lost)}
        rest = "".join(f", {count} {what}" for what, count in counts.items() if count)
        return f"{self.issue_date}: {self.series} series published{rest}."

    @property
    def details(self) -> list[str]:
        """The first problems, and where the rest are."""
        more = len(self.problems) - _TOLD
        return self.problems[:_TOLD] + ([f"{more} more: see data_quality for run {self.run_id}."] if more > 0 else [])

    @property
    def where_warnings_are(self) -> str:
        query = f"select * from data_quality where run_id = '{self.run_id}' and outcome <> 'pass'"
        return f'Warnings: {self.warnings}. To see them: gridcast query "{query}"'

    @property
    def text(self) -> str:
        return "\n".join([self.headline, *self.details, *self.notes])

    def summary(self) -> dict[str, Any]:
        counts = {"series": self.series, "fallbacks": self.fallbacks, "lost": len(self.lost), "warnings": self.warnings}
        return counts | {"problems": self.details}
