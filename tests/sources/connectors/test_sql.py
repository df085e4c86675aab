import datetime as dt

import pytest
import sqlalchemy as sa

from pipeline.core.settings import parse_settings
from pipeline.steps.common.ingest import ingest
from pipeline.steps.common.site import Site
from tests.support.reading import assert_readings, level, utc

STARTS, LOAD = utc("2024-10-01", 24 * 30), level(24 * 30)
ZONE = "Europe/Berlin"
TIMES = {
    "local": (sa.DateTime(), lambda at: at.tz_convert(ZONE).tz_localize(None).to_pydatetime()),
    "text": (sa.Text(), lambda at: at.isoformat()),
    "epoch": (sa.BigInteger(), lambda at: int(at.timestamp())),
    "zoned": (sa.DateTime(timezone=True), lambda at: at.to_pydatetime()),
}


class Meters:
    """A user's database, with names that need quoting."""

    def __init__(self, url, folder, times="local"):
        self.url, self.folder, self.engine = url, folder, sa.create_engine(url, poolclass=sa.NullPool)
        kind, self.as_time = TIMES[times]
        columns = (sa.Column("meter", sa.Text), sa.Column("Read At", kind), sa.Column("mw", sa.Numeric(10, 2)))
        self.table = sa.Table('meter "data"', sa.MetaData(), *columns)
        self.table.create(self.engine)

    def add(self, meter, hours):
        with self.engine.begin() as connection:
            rows = [{"meter": meter, "Read At": self.as_time(STARTS[at]), "mw": LOAD[at]} for at in hours]
            connection.execute(self.table.insert(), rows)

    def correct(self, hour, value):
        with self.engine.begin() as connection:
            row = self.table.c["Read At"] == self.as_time(STARTS[hour])
            connection.execute(self.table.update().where(row).values(mw=value))

    def site(self, sql=None, **settings):
        source = {"sql": {"url": self.url} | (sql or {"table": self.table.name}), "time": "Read At", "stamp": "start"}
        return Site(parse_settings({"timezone": ZONE, "country": "DE", "meters": [source]} | settings).at(self.folder))


@pytest.fixture(params=["sqlite", "postgresql"])
def url(request, tmp_path):
    if request.param == "sqlite":
        return f"sqlite:///{tmp_path}/meters.db"
    server = request.getfixturevalue("postgres")
    name = server.new_database().rpartition("/")[2]
    url = sa.URL.create("postgresql+psycopg", "admin", server.password, "127.0.0.1", server.port, name)
    return url.render_as_string(hide_password=False)


@pytest.mark.parametrize("times", TIMES)
def test_new_rows_and_corrections_within_the_look_back_are_read(url, tmp_path, times):
    if times == "zoned" and url.startswith("sqlite"):
        times = "text"
    meters = Meters(url, tmp_path, times)
    meters.add("a", range(700))
    site = meters.site()
    assert ingest(site).new_readings == 700
    meters.add("a", range(700, 720))
    meters.correct(600, 1.5)
    meters.correct(10, 2.5)
    result = ingest(site)
    assert (result.new_readings, result.corrected, len(result.problems)) == (20, 1, 0)
    assert_readings(site.lake.snapshot().readings(["a"]), STARTS, 60, [*LOAD[:600], 1.5, *LOAD[601:]])
    assert ingest(site).version == result.version


def test_a_meter_that_arrives_with_old_readings_is_not_missed(url, tmp_path):
    meters = Meters(url, tmp_path)
    meters.add("a", range(720))
    ingest(site := meters.site())
    meters.add("b", range(48))
    assert ingest(site).new_readings == 48


def test_a_query_takes_bound_parameters_and_serves_weather_too(url, tmp_path):
    meters, name = Meters(url, tmp_path), "x' OR '1'='1"
    meters.add(name, range(48))
    meters.add("other", range(48))
    table = '"meter ""data"""'
    weather = {
        "url": url,
        "query": f"select \"Read At\" as at, mw - 1100 as temp from {table} where meter like 'oth%';",
    }
    query = {"query": f"select * from {table} where meter = :meter -- ours", "parameters": {"meter": name}}
    site = meters.site(query, weather=[{"sql": weather, "time": "at", "station": "town"}])
    assert ingest(site).problems.empty
    snapshot = site.lake.snapshot()
    assert list(snapshot.series) == [name]
    assert list(snapshot.weather(["town"])["value"]) == [value - 1100 for value in LOAD[:48]]


@pytest.mark.parametrize(
    ("sql", "message"),
    [
        ({"table": "absent"}, "absent"),
        ({"query": "select 1 as read_at"}, "no column is named 'Read At'. Did you mean 'read_at'"),
        ({"query": "select :x", "parameters": {"y": "1"}}, "parameter"),
        ({"url": "not a url", "table": "t"}, "sql.url cannot be used"),
    ],
)
def test_a_mistake_sets_the_source_aside_with_its_cause(url, tmp_path, sql, message):
    (problem,) = ingest(Meters(url, tmp_path).site(sql)).problems.itertuples()
    assert problem.outcome == "critical"
    assert message in problem.example


def test_a_refused_login_shows_no_password_and_a_missing_file_is_not_created(postgres, tmp_path):
    meters = Meters(f"sqlite:///{tmp_path}/meters.db", tmp_path)
    for url in (f"postgresql+psycopg://admin:hunter2@127.0.0.1:{postgres.port}/postgres", "sqlite:///typo.db"):
        site = meters.site({"url": url, "table": "t"})
        (message,) = ingest(site, dt.datetime.now(dt.UTC)).problems["example"]
        assert "the database said" in message
        assert "hunter2" not in message + repr(site.settings) + site.settings.meters[0].key
    assert not (tmp_path / "typo.db").exists()
