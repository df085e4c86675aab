"""Settings of the monthly run and the contract."""

import datetime as dt
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, BeforeValidator, Field, FiniteFloat, model_validator

from pipeline.core.errors import SettingsError
from pipeline.core.months import MOST_DAYS_BEFORE, add_months, parse_month
from pipeline.core.settings.base import Section


def _share(value: Any) -> float:
    text = str(value).strip()
    try:
        share = float(text.removesuffix("%")) / (100 if text.endswith("%") else 1)
    except ValueError:
        share = -1.0
    if not 0 <= share < 1:
        raise ValueError(f"'{text}' is not a band. Write a share of the volume from 0 to below 1, such as 0.03 or 3%.")
    return share


def _price(value: float) -> float:
    if value <= 0:
        raise ValueError("a penalty must be above zero, or no volume is the best one. Write the price of one MWh.")
    return value


def _month(text: str) -> str:
    try:
        parse_month(text, "key")
    except SettingsError as error:
        raise ValueError(str(error).removeprefix("key: ")) from None
    return text


Share = Annotated[float, BeforeValidator(_share)]
Price = Annotated[FiniteFloat, AfterValidator(_price)]
MemberName = Literal["climatology", "weather_normal", "earlier_years", "ets", "compression_lstm"]


class Contract(Section):
    """A band around the volume bought, and the penalty for each MWh that is used above it or left below it."""

    tolerance: Share = 0.03
    tolerance_over: Share | None = None
    tolerance_under: Share | None = None
    price_over: Price = 1.0
    price_under: Price = 1.0

    @property
    def over(self) -> float:
        return self.tolerance if self.tolerance_over is None else self.tolerance_over

    @property
    def under(self) -> float:
        return self.tolerance if self.tolerance_under is None else self.tolerance_under


class MonthlySettings(Section):
    issue_days_before: int = Field(default=0, ge=0, le=MOST_DAYS_BEFORE)
    members: tuple[MemberName, ...] | None = Field(default=None, min_length=1)
    contract: Contract = Contract()
    series_contracts: dict[str, Contract] = {}
    contracted_mwh: dict[str, dict[Annotated[str, AfterValidator(_month)], FiniteFloat]] = {}

    @model_validator(mode="after")
    def _each_member_once(self) -> Self:
        if self.members and len(set(self.members)) < len(self.members):
            raise ValueError("members: a name comes twice. Remove one.")
        return self

    def contract_of(self, series_id: str) -> Contract:
        """The site's contract, with the keys that the series sets for itself."""
        own = self.series_contracts.get(series_id, Contract()).model_dump(exclude_unset=True)
        sides = {"tolerance_over": None, "tolerance_under": None} if "tolerance" in own else {}
        return self.contract.model_copy(update=sides | own)

    def issue_date(self, month: dt.date) -> dt.date:
        return month - dt.timedelta(self.issue_days_before)

    def month_due(self, day: dt.date) -> dt.date:
        """The last month whose issue date has come by `day`."""
        return add_months(day + dt.timedelta(self.issue_days_before), 0)
