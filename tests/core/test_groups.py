from fnmatch import fnmatchcase

import pytest

from pipeline.core.groups import groups_of
from pipeline.core.settings import parse_settings
from pipeline.lake import Snapshot, log
from pipeline.lake.pages import Page, PagedMap

NAMES = [f"{area}_{number}" for area in ("east", "north", "south", "west") for number in range(3)]


def paged_series(fetched):
    """A page for each area."""

    def page(names):
        return Page(names[0], "", lambda: fetched.append(names[0]) or dict.fromkeys(names, ("meters", 0, 0)))

    return Snapshot(None, log.State(series=PagedMap([page(NAMES[at : at + 3]) for at in range(0, 12, 3)]))).series


def group(entries, series):
    values = {"timezone": "UTC", "country": "DE", "meters": [{"path": "in"}], "series": {"north_1": {"retired": True}}}
    return groups_of(parse_settings(values | {"groups": {"all": entries}}), series)[0]


@pytest.mark.parametrize("entries", [["*"], ["north_*"], ["*_1", "west_0"], ["[ns]o*", "south_?"], ["nowhere*"]])
def test_asking_a_group_and_listing_it_agree_with_a_plain_search(entries):
    expected = {name for name in NAMES if any(fnmatchcase(name, entry) for entry in entries)} - {"north_1"}
    found = group(entries, paged_series([]))
    assert found.series == {name for name in [*NAMES, "north_9"] if name in found} == expected
    assert bool(found.mistakes) == (not expected)


def test_a_group_of_all_series_answers_for_one_without_reading_the_others():
    fetched = []
    assert "west_1" in group(["*"], paged_series(fetched))
    assert fetched == ["east_0", "west_0"]
