"""A planner's spreadsheet gives the events that the same list in the settings would."""

import io
from datetime import date, datetime

import openpyxl
import pytest

from pipeline.core.declared import declared_events
from pipeline.core.errors import InputError
from pipeline.core.settings import parse_settings
from pipeline.sources.tables.event_table import event_rows

SETTINGS = parse_settings({"timezone": "Europe/Berlin", "country": "DE", "meters": [{"path": "none.csv"}]})
SERIES = ["Mühle", "7", "1.2"]
LISTED = [
    {"series": "Mühle", "kind": "transfer", "from": "2025-04-03", "share": 0.3, "to": "7", "note": "a, b; c"},
    {"series": "1.2", "kind": "override", "from": "2025-04-03 17:00", "until": "2025-04-25", "add_mw": 1.5},
]
HEADER = "series,kind,from,until,add_mw,share,to,note"


def read(content):
    data = content.encode() if isinstance(content, str) else content
    return declared_events(event_rows(data, "events.csv", SETTINGS.timezone), SETTINGS, SERIES)


def workbook():
    book, file = openpyxl.Workbook(), io.BytesIO()
    book.active.append(["Who to ask"])
    sheet = book.create_sheet("2025")
    for row in (
        ["Planned works", date(2025, 1, 5)],
        [],
        [None, *HEADER.title().split(",")],
        [None, "Mühle", "transfer", date(2025, 4, 3), None, None, 0.3, 7, "a, b; c"],
        [],
        [None, 1.2, "override", datetime(2025, 4, 3, 17), datetime(2025, 4, 25), 1.5],
    ):
        sheet.append(row)
    book.save(file)
    return file.getvalue()


GERMAN = (
    "Series;Kind;From;Until;Add MW;Share;To;Note\r\n"
    'Mühle;transfer;03.04.2025;;;30 %;7;"a, b; c"\r\n;;;;;;;\r\n1.2;override;03.04.25 17:00;25.04.2025;1,5'
)
FILES = {
    "plain": f'{HEADER}\nMühle,transfer,2025-04-03,,,0.3,7,"a, b; c"\n'
    "1.2,override,2025-04-03T17:00,2025-04-25,1.5,,,\n",
    "American": f'Plan\n\n{HEADER}\nMühle,transfer,4/3/2025,,,30%,7,"a, b; c"\n'
    "1.2,override,4/3/2025 5:00 PM,4/25/2025,1.5",
    "German, with a mark": GERMAN.encode("utf-8-sig"),
    "German, in UTF-16": GERMAN.encode("utf-16"),
    "German, in a code page": GERMAN.encode("cp1252"),
    "workbook": workbook(),
}


@pytest.mark.parametrize("form", FILES)
def test_each_form_gives_the_listed_events(form):
    assert read(FILES[form]) == (declared_events(LISTED, SETTINGS, SERIES)[0], ())


@pytest.mark.parametrize(
    ("row", "told"),
    [
        ("7;closed;03/04/2025", "could be 4 March 2025 or 3 April 2025"),
        ("7;change;2025-04-03;;1.500", "decimals or thousands"),
        ("7;closed;2025-04-03;;;;;a;b", "more cells than columns"),
        ("7;closed;45750", "not a date"),
        ("7;closed;31.02.2025", "not a date"),
    ],
)
def test_a_cell_in_doubt_costs_its_row_and_is_not_guessed(row, told):
    events, (mistake,) = read(f"{HEADER.replace(',', ';')}\nMühle;closed;2025-01-01\n\n{row}\n")
    assert [event.series for event in events] == [("Mühle",)]
    assert mistake.startswith("events.csv, line 4: ") and told in mistake


@pytest.mark.parametrize("cell", ["1,250.5", "1.250,5", "1\xa0250,5", "1'250.5 MW", "１２５０．５"])
def test_thousands_are_read_where_they_are_plain(cell):
    (event,), _ = read(f"series;kind;from;add_mw\nMu\u0308hle;change;2025-01-01;{cell}\n")
    assert (event.series, event.add_mw) == (("Mühle",), 1250.5)


def test_a_misspelt_column_costs_the_rows_that_fill_it_and_a_marked_one_nothing():
    events, (mistake,) = read(
        "series,kind,from,untill,# owner\n7,ignore,2025-01-01,,Ann\n7,ignore,2025-02-01,2025-02-02\n"
    )
    assert len(events) == 1 and "line 3: unknown column 'untill'. Did you mean 'until'?" in mistake


def test_dates_in_both_orders_settle_nothing():
    events, (mistake,) = read(f"{HEADER}\n7,ignore,25/04/2025\n7,ignore,04/26/2025\n7,ignore,03/04/2025\n")
    assert len(events) == 2 and "line 4" in mistake


def test_a_file_without_events_is_empty_and_one_without_a_header_is_refused():
    assert read(HEADER) == ((), ())
    for content, told in (("", "empty"), ("7,closed,2025-01-01\n", "names the columns"), (workbook()[:900], "damaged")):
        with pytest.raises(InputError, match=told):
            read(content)
