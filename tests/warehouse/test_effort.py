"""Neither a night nor a question costs more for the other series or the older days in the warehouse.

The effort is the number of instructions that SQLite runs, which is the same on any machine.
"""

from datetime import timedelta

import pytest
from sqlalchemy import event

from pipeline.warehouse import Warehouse
from pipeline.warehouse.publish import publish_night
from tests.support import made_nights
from tests.support.made_nights import FIRST_DAY, run_of
from tests.support.made_warehouse import DAY, fill, whole_night
from tests.support.manual import QUERIES

NEXT = DAY + timedelta(1)


def effort(warehouse, work):
    steps = []

    def count(connection, _):
        connection.set_progress_handler(lambda: steps.append(1), 10)

    for engine in (warehouse._reader, warehouse._writer):
        event.listen(engine, "connect", count)
    work()
    return len(steps)


def efforts(folder, others, first_day):
    url = f"sqlite:///{folder}/{others}-{first_day}.db"
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(made_nights, "FIRST_DAY", first_day)
        fill(Warehouse(url), ["north", *map(str, range(others))])
        night = whole_night(NEXT, ["north"])
    found = {}
    for title, sql in QUERIES.items():
        warehouse = Warehouse(url)
        found[title] = effort(warehouse, lambda warehouse=warehouse, sql=sql: warehouse.query(sql))
    warehouse = Warehouse(url)
    return found | {"night": effort(warehouse, lambda: publish_night(warehouse, run_of(NEXT), [night]))}


@pytest.fixture(scope="module")
def small(tmp_path_factory):
    return efforts(tmp_path_factory.mktemp("small"), 2, FIRST_DAY)


def test_one_series_costs_the_same_in_ten_times_the_fleet(small, tmp_path):
    large = efforts(tmp_path, 29, FIRST_DAY)
    for title in ["night", *(title for title, sql in QUERIES.items() if "series_id = '" in sql)]:
        assert large[title] < 1.2 * small[title], title
    assert large["The best member"] > 3 * small["The best member"]


def test_nothing_costs_more_for_a_year_of_older_readings(small, tmp_path):
    old = efforts(tmp_path, 2, FIRST_DAY - timedelta(365))
    # That query asks for every day since the first of the month, of which there are now more.
    del old["Repaired readings"]
    assert {title for title in old if old[title] > 1.2 * small[title]} == set()
