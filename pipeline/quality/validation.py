"""Runs a Great Expectations suite on a shard's table at once, and gives an outcome for each series or station."""

import copy
import os
import re
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import great_expectations as gx
import pandas as pd
from great_expectations.data_context.types.base import (
    DataContextConfig,
    InMemoryStoreBackendDefaults,
    ProgressBarsConfig,
)
from great_expectations.expectations import expectation as kinds
from great_expectations.expectations.expectation_configuration import ExpectationConfiguration

from pipeline.core.errors import SettingsError
from pipeline.core.frames import DATA_QUALITY

Suite = Mapping[str, Any]

# `fallback` is the method of the forecast that a critical failure leads to; `rows` are those that failed.
FINDINGS = (*DATA_QUALITY, "fallback", "rows")

_ROW_BY_ROW = (kinds.ColumnMapExpectation, kinds.ColumnPairMapExpectation, kinds.MulticolumnMapExpectation)
_COMPARES_ROWS = re.compile("unique$|increasing|decreasing|z_scores")
_ON_SCHEMA = re.compile("expect_table_column|expect_column_to_exist|_of_type|_in_type_list")
_PLACE_COLUMNS = ("station", "interval_start", "time", "month")
_CONDITION_KEYS = ("row_condition", "condition_parser")


def context() -> Any:
    """A new one, in memory: a context on disk fails under parallel runs."""
    os.environ["GX_ANALYTICS_ENABLED"] = "false"
    config = DataContextConfig(
        store_backend_defaults=InMemoryStoreBackendDefaults(init_temp_docs_sites=False),
        progress_bars=ProgressBarsConfig(globally=False),
    )
    made = gx.get_context(project_config=config, mode="ephemeral")
    made.data_sources.add_pandas("gridcast").add_dataframe_asset("shard").add_batch_definition_whole_dataframe("all")
    return made


def whole_table(within: Any) -> Any:
    return within.data_sources.get("gridcast").get_asset("shard").get_batch_definition("all")


def expectations_of(suite: Suite) -> list[Any]:
    """The suite's entries as Great Expectations' objects, each with a check name of its own."""
    made: dict[str, Any] = {}
    for number, entry in enumerate(copy.deepcopy(suite["expectations"]), 1):
        try:
            # One by one, since a suite drops a bad entry with no more than a line in the log.
            expectation = ExpectationConfiguration(**entry).to_domain_obj()
        except Exception as error:
            cause = " ".join(str(error.__cause__ or error).split())[:300]
            raise SettingsError(
                f"{suite['place']}: expectation {number} cannot be used ({cause}). Check its type and kwargs."
            ) from None
        meta = expectation.meta or {}
        default = "_".join(filter(None, (suite["name"], _column(expectation), expectation.expectation_type)))
        name = str(meta.get("check") or default)
        name = f"{name}_{number}" if name in made else name
        expectation.meta = meta | {"check": name}
        made[name] = expectation
    return list(made.values())


def run_suite(
    suite: Suite, table: pd.DataFrame, key: str, owners: Sequence[str], timezone: str = "UTC"
) -> pd.DataFrame:
    """FINDINGS for each of `owners`, the values of the column `key`. No outcome depends on who shares the table."""
    source, expectations = whole_table(context()), expectations_of(suite)
    # The same instants, so that examples give the site's own time.
    table = table.assign(
        **{name: times.dt.tz_convert(timezone) for name, times in table.select_dtypes("datetimetz").items()}
    )
    at_once = [one for one in expectations if _suits_many_owners(one, key)]
    apart = [one for one in expectations if not _suits_many_owners(one, key)]
    findings = list(_findings(source, at_once, table, key, owners))
    judged = [(one, _judged_owners(source, one, table, key, owners)) for one in apart]
    for owner in owners if apart else ():
        own = [one for one, its_owners in judged if owner in its_owners]
        findings += _findings(source, own, table[table[key] == owner], key, [owner])
        findings += [_passed(owner, one) for one, its_owners in judged if owner not in its_owners]
    return pd.DataFrame(findings, columns=FINDINGS)


def _suits_many_owners(expectation: Any, key: str) -> bool:
    kind = expectation.expectation_type
    if isinstance(expectation, _ROW_BY_ROW) and not _ON_SCHEMA.search(kind):
        stays_with_owner = not _COMPARES_ROWS.search(kind) or key in getattr(expectation, "column_list", ())
        return stays_with_owner and expectation.mostly == 1
    return bool(_ON_SCHEMA.search(kind))


def _judged_owners(source: Any, expectation: Any, table: pd.DataFrame, key: str, owners: Sequence[str]) -> set[str]:
    """Those to whom the `row_condition` leaves a row. Great Expectations would fail the mean of no rows.

    A count of rows judges the others too, since none is a count, unless the condition chooses by owner.
    """
    condition = getattr(expectation, "row_condition", None)
    if not condition or ("row_count" in expectation.expectation_type and not re.search(rf"\b{key}\b", repr(condition))):
        return set(owners)
    given = {name: value for name, value in expectation.configuration.kwargs.items() if name in _CONDITION_KEYS}
    probe = gx.expectations.ExpectColumnValuesToBeNull(column=key, **given)
    found = source.get_batch({"dataframe": table}).validate(probe, result_format="COMPLETE").result
    # A condition that cannot be evaluated has no result, and is reported when the expectation itself runs.
    return set(found.get("unexpected_list", owners))


def _passed(owner: str, expectation: Any) -> tuple:
    return owner, expectation.meta["check"], "pass", 0, None, None, []


def _findings(
    source: Any, expectations: list[Any], table: pd.DataFrame, key: str, owners: Sequence[str]
) -> Iterator[tuple]:
    if not expectations:
        return
    suite = gx.ExpectationSuite(name="checks", expectations=[copy.copy(one) for one in expectations])
    results = source.get_batch({"dataframe": table}).validate(suite, result_format="COMPLETE").results
    by_check = {result.expectation_config.meta["check"]: result for result in results}
    for expectation in expectations:
        check = expectation.meta["check"]
        failures = {} if by_check[check].success else _failures(expectation, by_check[check], table, key, owners)
        outcome = "critical" if expectation.severity.value == "critical" else "warning"
        fallback = expectation.meta.get("fallback", "fallback_failed_check")
        for owner in owners:
            if owner in failures:
                rows, detail = failures[owner]
                example = _own_example(expectation, table, rows)
                example = example or f"{expectation.description or expectation.expectation_type}: {detail}"
                yield owner, check, outcome, max(len(rows), 1), example, fallback, rows
            else:
                yield _passed(owner, expectation)


def _failures(
    expectation: Any, result: Any, table: pd.DataFrame, key: str, owners: Sequence[str]
) -> dict[str, tuple[list[int], str]]:
    """For each owner that fails, its rows at fault and an example."""
    if unexpected := result.result.get("unexpected_index_list"):
        return {
            str(owner): (list(rows.index), _example(rows.iloc[0], _column(expectation)))
            for owner, rows in table.loc[unexpected].groupby(key, observed=True)
        }
    # A missing column is told of only here.
    raised = [info for info in (result.exception_info, *result.exception_info.values()) if hasattr(info, "get")]
    messages = [info.get("exception_message") for info in raised if info.get("exception_message")]
    detail = messages[0] if messages else f"found {result.result.get('observed_value')}"
    return dict.fromkeys(owners, ([], str(detail)[:300]))


def _column(expectation: Any) -> str | None:
    return getattr(expectation, "column", None) or getattr(expectation, "column_A", None)


def _own_example(expectation: Any, table: pd.DataFrame, rows: list[int]) -> str:
    """`meta.example` with the first failed row's columns in its braces. One that does not fit is passed over."""
    try:
        return str(expectation.meta["example"]).format_map(table.loc[rows[0]].to_dict())
    except (LookupError, ValueError, TypeError, AttributeError):
        return ""


def _example(row: pd.Series, column: str | None) -> str:
    value = row.get(column)
    found = [f"{column} is {value:.4g}" if isinstance(value, float) else f"{column} is {value}"] if column else []
    return " at ".join([*found, *(_place(row[name]) for name in _PLACE_COLUMNS if name in row)])


def _place(value: object) -> str:
    return f"{value:%Y-%m-%d %H:%M} local time" if isinstance(value, pd.Timestamp) else str(value)
