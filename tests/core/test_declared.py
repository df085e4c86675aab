"""What a user declares becomes events, and each mistake costs only its own row."""

import random
from datetime import UTC, date, datetime, timedelta
from zoneinfo import ZoneInfo

import pandas as pd
import pytest
import yaml

from pipeline.core.declared import declared_events
from pipeline.core.event_lines import declaring_line
from pipeline.core.event_rows import KEYS
from pipeline.core.events import Event
from pipeline.core.frames import LOAD_EVENT
from pipeline.core.settings import load_settings, parse_settings

ZONE = "Europe/Berlin"
BASE = {"timezone": ZONE, "country": "DE", "meters": [{"path": "none.csv"}], "groups": {"town": ["feeder_*"]}}
SERIES = ["feeder_7", "feeder_9", "mill", "old", "new"]
FEEDERS = ("feeder_7", "feeder_9")


def declared(*rows, series=SERIES, **settings):
    rows = [yaml.load(f"{{{row}}}", yaml.BaseLoader) if isinstance(row, str) else row for row in rows]
    return declared_events(rows, parse_settings(BASE | settings), series)


def utc(text):
    return datetime.fromisoformat(text).replace(tzinfo=UTC)


def test_each_kind_is_read_with_local_times_and_a_bare_until_includes_its_day():
    june = utc("2025-05-31 22:00")
    assert declared(
        "series: feeder_*, kind: ignore, from: '2025-03-29 06:00', until: 2025-03-30, note: meter test",
        {"series": "mill", "kind": "Shutdown", "from": date(2025, 8, 4), "until": date(2025, 8, 4), "factor": None},
        "series: town, kind: change, from: 2025-06-01, add_mw: '-4,5 MW'",
        "series: feeder_7, kind: transfer, to: feeder_9, from: 2025-06-01, share: 30%",
        "series: new, kind: replaces, previous: old, from: 2025-06-01",
        "series: [mill, new], kind: closed, from: '2025-10-26 02:30+01:00'",
        "series: mill, kind: override, from: 2025-06-01, until: '2025-06-01 24:00', set_mw: 0, known_at: 2025-06-01",
    ) == (
        (
            Event("ignore", FEEDERS, utc("2025-03-29 05:00"), utc("2025-03-30 22:00"), note="meter test"),
            Event("shutdown", ("mill",), utc("2025-08-03 22:00"), utc("2025-08-04 22:00")),
            Event("change", FEEDERS, june, add_mw=-4.5, is_group=True),
            Event("transfer", ("feeder_7",), june, share=0.3, to="feeder_9"),
            Event("replaces", ("new",), june, previous="old"),
            Event("closed", ("mill", "new"), utc("2025-10-26 01:30")),
            Event("override", ("mill",), june, june + timedelta(1), set_mw=0, known_at=june),
        ),
        (),
    )


CHANGE = "series: mill, kind: change, from: 2025-06-01"
OVERRIDE = "series: mill, kind: override, from: 2025-06-01, until: 2025-06-02"
MISTAKES = {
    f"{CHANGE}, factr: 2": "unknown key 'factr'. Did you mean 'factor'?",
    f"{CHANGE}, add_mw: 1,5": "unknown key '5'",
    f"{CHANGE}, add_mw: '1,500'": "decimals or thousands",
    f"{CHANGE}, add_mw: 300 kW": "not a number",
    f"{CHANGE}, add_mw: 1e999": "too large",
    f"{CHANGE}, factor: +10%": "for 10% more, 1.1",
    f"{CHANGE}, factor: 0": "closed",
    f"{CHANGE}, factor: 2, add_mw: 3": "Keep one",
    f"{CHANGE}, set_mw: 3": "Use factor or add_mw",
    f"{CHANGE}, factor: 2, until: 2025-05-31": "is not after from",
    f"{CHANGE}, factor: 2, until: 9999-12-31": "leave it out",
    f"{CHANGE}, factor: 2, known_at: 03/04/2025": "known_at: '03/04/2025' is not a date",
    CHANGE: "needs a size",
    "series: mil, kind: closed, from: 2025-06-01": "Did you mean 'mill'?",
    "series: mill, kind: shut, from: 2025-06-01": "Did you mean 'shutdown'?",
    "series: mill, kind: shutdown, from: 2025-06-01": "until is missing",
    "series: mill, kind: closed, from: 2025-02-30": "not a date",
    "series: mill, kind: closed, from: 2025-06-01, until: 2025-07-01": "kind: shutdown",
    "series: town, kind: transfer, to: mill, from: 2025-06-01, share: 0.3": "one series",
    "series: mill, kind: transfer, to: town, from: 2025-06-01, share: 0.3": "is a group",
    "series: mill, kind: transfer, to: new, from: 2025-06-01, share: 30": "0.3 or 30%",
    "series: mill, kind: replaces, previous: mill, from: 2025-06-01": "both 'mill'",
}


@pytest.mark.parametrize("row", MISTAKES)
def test_a_mistake_names_its_entry_and_the_others_count(row):
    events, (mistake,) = declared("series: old, kind: ignore, from: 2025-01-01", row)
    assert [event.series for event in events] == [("old",)]
    assert mistake.startswith("events, entry 2: ") and MISTAKES[row] in mistake


def swap(series, previous):
    return f"series: {series}, kind: replaces, previous: {previous}, from: 2025-06-01"


def transfer(to, share):
    return f"series: mill, kind: transfer, to: {to}, from: 2025-06-01, share: {share}"


@pytest.mark.parametrize(
    ("rows", "told"),
    [
        ([swap("new", "old"), swap("mill", "new"), swap("old", "mill")], "old replaces mill replaces new replaces old"),
        ([swap("new", "old"), swap("mill", "old")], "entry 1: 'old' is replaced twice"),
        ([f"{OVERRIDE}, factor: 2", f"{OVERRIDE}, add_mw: 2"], "both override 'mill'"),
        ([f"{CHANGE}, factor: 2", f"{CHANGE}, factor: 2, note: again"], "count twice"),
        ([f"{CHANGE}, factor: 2", f"{CHANGE}, factor: 3"], "two sizes"),
        (["series: mill, kind: closed, from: 2025-05-01", f"{CHANGE}, add_mw: 2"], "closed it"),
        ([transfer("new", 0.7), transfer("old", 0.4)], "more than all"),
    ],
)
def test_of_events_that_contradict_the_last_is_left_out(rows, told):
    events, (mistake,) = declared(*rows)
    assert events == declared(*rows[:-1])[0]
    assert mistake.startswith(f"events, entry {len(rows)}: ") and told in mistake


def test_events_that_only_meet_do_not_contradict():
    events, mistakes = declared(
        f"{OVERRIDE}, set_mw: 2",
        "series: mill, kind: override, from: 2025-06-03, until: 2025-06-03, set_mw: 3",
        "series: '*', kind: override, from: 2025-07-01, until: 2025-07-01, factor: 1.1",
        "series: mill, kind: closed, from: 2025-06-10",
        transfer("new", 0.7),
        transfer("old", 0.3),
    )
    assert (len(events), mistakes) == (6, ())


def test_what_counts_at_any_time_is_what_would_count_had_nothing_later_been_written():
    draw, days = random.Random(1), [date(2025, 6, day) for day in range(1, 7)]
    keys = {
        "override": lambda: {"until": days[-1], "set_mw": draw.randint(1, 2)},
        "change": lambda: {"factor": draw.randint(2, 3)},
        "replaces": lambda: {"previous": draw.choice(SERIES[2:])},
        "closed": dict,
    }
    for _ in range(40):
        rows = [
            {"series": draw.choice(SERIES[2:]), "kind": kind, "from": draw.choice(days), "known_at": draw.choice(days)}
            | keys[kind]()
            for kind in draw.choices(list(keys), k=8)
        ]
        then = draw.choice(days)
        known = [one for one in declared(*rows)[0] if one.known_at.astimezone(ZoneInfo(ZONE)).date() <= then]
        assert tuple(known) == declared(*(row for row in rows if row["known_at"] <= then))[0]


def test_any_value_gives_an_event_or_a_mistake():
    draw = random.Random(2)
    odd = [None, "", [], [[]], {}, {"a": 1}, True, 1e400, float("nan"), -1, "[", "\0", pd.NaT, "2025-06-01 99:99", b"x"]
    odd += ["2025-06-01 10:00+99:99", "0001-01-01", "٢٠٢٥-٠٦-٠١", datetime(2025, 6, 1, 3), "mill", "change", "1e-400"]
    sound = {"series": "mill", "kind": "change", "from": "2025-06-01", "factor": 2}
    for row in [*odd, *(sound | {draw.choice(KEYS): draw.choice(odd) for _ in range(2)} for _ in range(600))]:
        assert sum(map(len, declared_events([row], parse_settings(BASE), SERIES))) == 1


def test_a_mistake_in_the_events_does_not_fail_the_settings(tmp_path):
    path = tmp_path / "gridcast.yaml"
    path.write_text(
        yaml.safe_dump(BASE)
        + "events:\n- {series: mill, kind: closed, from: 2025-06-01, from: 2025-07-01}\n- closed\n"
        + "- {series: old, kind: closed, from: 2025-06-01, note: 'costs ${MUCH}'}\n"
    )
    settings = load_settings(path)
    (event,), mistakes = declared_events(settings.events, settings, SERIES)
    assert event.note == "costs ${MUCH}"
    assert "'from (again)'" in mistakes[0] and "expected keys and values" in mistakes[1]


@pytest.mark.parametrize(
    "name", ["007", "NO", "a: b, c}", "# 'x' \"y\"", "北 [1]*", "a\nb\x85\x1b", "null", "~", "${X}"]
)
def test_the_line_for_a_detected_event_declares_it(tmp_path, name):
    start, end = pd.Timestamp("2025-10-26 01:00Z"), pd.Timestamp("2025-10-28 23:00Z")
    row = dict.fromkeys(LOAD_EVENT) | {"series_id": name, "starts_at": start}
    cases = [
        ({"kind": "change", "factor": 1.4004, "add_mw": 0.0}, Event("change", (name,), start, factor=1.4)),
        (
            {"kind": "change", "factor": 1.0, "add_mw": 2e-5, "size_mw": 2e-5, "ends_at": end},
            Event("change", (name,), start, end, add_mw=2e-5),
        ),
        (
            {"kind": "transfer", "factor": 0.7, "size_mw": -3.0, "other_series": "mill"},
            Event("transfer", (name,), start, share=0.3, to="mill"),
        ),
        (
            {"kind": "transfer", "factor": 1.2, "size_mw": 3.0, "other_series": "mill"},
            Event("transfer", ("mill",), start, add_mw=3, to=name),
        ),
        ({"kind": "replaces", "other_series": "old"}, Event("replaces", (name,), start, previous="old")),
        ({"kind": "closed", "factor": 0.0}, Event("closed", (name,), start)),
        ({"kind": "shutdown", "factor": 0.0, "ends_at": end}, Event("shutdown", (name,), start, end)),
        ({"kind": "unit_slip", "factor": 1000.0, "ends_at": end}, Event("ignore", (name,), start, end)),
        ({"kind": "doubtful"}, Event("ignore", (name,), start)),
    ]
    lines = [declaring_line(row | detected, ZONE) for detected, _ in cases]
    assert all(line.isprintable() for line in lines)
    (tmp_path / "gridcast.yaml").write_text("\n".join([yaml.safe_dump(BASE), "events:", *lines]), encoding="utf-8")
    written = load_settings(tmp_path / "gridcast.yaml").events
    assert [declared(entry, series=[name, *SERIES]) for entry in written] == [((event,), ()) for _, event in cases]
