from datetime import UTC, date, datetime

import pandas as pd

from pipeline.report.attention import find_attention
from pipeline.report.findings import lines_of
from pipeline.report.night import find_night
from pipeline.sample import write_sample
from pipeline.steps.common.site import open_site
from tests.support.nights import methods, night, sql
from tests.support.site import gridcast

TODAY = date(2025, 10, 27)


def test_the_planted_faults_are_found_and_the_labels_say_synthetic(tmp_path):
    config = write_sample(tmp_path, TODAY)
    config.write_text(config.read_text().replace("profile: full", "profile: fleet"))
    assert night(config, TODAY).problems == []

    flags = sql(config, "SELECT DISTINCT flag FROM load_actual WHERE flag IS NOT NULL AND day >= '2025-10-13'")
    assert set(flags["flag"]) >= {"spike", "dropout", "sentinel", "stuck", "gap"}
    assert len(methods(config, TODAY)) == 4
    assert sql(config, "SELECT min(clean_mw) AS mw FROM load_actual")["mw"].item() < 0
    assert set(sql(config, "SELECT weather_basis FROM load_forecast")["weather_basis"]) == {"forecast"}
    events = sql(config, "SELECT source, kind, status FROM load_event WHERE series_id = 'sample_factory'")
    assert {("declared", "shutdown", "settled"), ("detected", "transfer", "new")} <= set(events.itertuples(False, None))
    with open_site(config).warehouse.reading() as connection:
        lines = lines_of(find_attention(connection, find_night(connection), datetime(2025, 10, 27, 8, tzinfo=UTC)))
    assert lines[0].series_ids == ["sample_factory", "sample_solar_suburb"]
    # The repaired faults need nobody, and the city is not marked.
    assert {line.finding.topic for line in lines} == {"Load changed"}
    assert {name for line in lines for name in line.series_ids} == set(lines[0].series_ids)
    assert "Synthetic" in gridcast("query", "SELECT 1", "--config", config).out


def test_a_later_sample_continues_an_earlier_one(tmp_path):
    def observed(today):
        write_sample(tmp_path, today)
        return pd.read_csv(tmp_path / "incoming/weather/observed_2025.csv")

    earlier, later = observed(date(2025, 10, 26)), observed(TODAY)
    assert len(later) == len(earlier) + 25
    assert later.head(len(earlier)).equals(earlier)


def test_a_folder_with_the_users_own_files_is_refused(tmp_path):
    (tmp_path / "gridcast.yaml").write_text("timezone: UTC")
    refused = gridcast("sample", "--dir", tmp_path)
    assert refused.code == 2 and "--dir" in refused.err
    assert [path.read_text() for path in tmp_path.iterdir()] == ["timezone: UTC"]
