from pipeline.steps.common.plan import write_plan
from pipeline.steps.common.site import open_site
from pipeline.steps.common.workers import run_shards
from pipeline.warehouse import Run
from tests.support.deaths import die_or_raise
from tests.support.site import ISSUE_DATE, ZONE, readings, write_site


def test_a_worker_that_dies_costs_only_its_own_shard(tmp_path):
    site = open_site(write_site(tmp_path, readings(days=1)))
    planned = write_plan(site, Run("run", "nightly", ISSUE_DATE, ZONE), [["dies"], ["raises"], ["works"]])
    causes = dict(run_shards(site, planned, die_or_raise, workers=2))
    assert "process died" in causes.pop(0)
    assert causes == {1: "ValueError: no good", 2: ""}
