"""Estimated readings, from a status column to load_actual."""

import numpy as np

from pipeline.steps.common.site import open_site
from tests.support.site import ISSUE_DATE, gridcast, readings, write_site


def test_an_estimate_is_kept_and_marked_until_the_meter_confirms_it(tmp_path, warehouse_url):
    meters = readings(("north", "south", "unmetered"), days=45).reset_index(drop=True)
    # Flat for twelve hours, which is a stuck meter where nothing says otherwise.
    flat = meters.groupby("meter").cumcount().between(1000, 1011)
    meters.loc[flat, "load"] = 77.7
    is_estimated = (flat & (meters["meter"] == "north")) | (meters["meter"] == "unmetered")
    config = write_site(tmp_path, meters.assign(status=np.where(is_estimated, "E", "A")), warehouse=warehouse_url)

    def night(condition):
        outcome = gridcast("run", "--date", str(ISSUE_DATE), "--config", str(config))
        assert outcome.code == 0, outcome.err
        sql = f"SELECT series_id, count(*) AS n FROM load_actual WHERE {condition} GROUP BY series_id"
        return dict(open_site(config).warehouse.query(sql).to_numpy())

    assert night("estimated AND flag IS NULL AND clean_mw = raw_mw") == {"north": 12, "unmetered": 45 * 24}
    assert set(night("flag = 'stuck'")) == {"south"}
    meters.assign(status="A").query("meter == 'unmetered'").to_csv(tmp_path / "load/later.csv", index=False)
    assert night("estimated") == {"north": 12}
