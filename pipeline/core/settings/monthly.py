"""Settings of the monthly run and the contract."""

from pipeline.core.settings.base import Section


class MonthlySettings(Section):
    pass
