"""What comes after the forecast is out, and must never cost it: the month's outlook, and tidying the stores."""

from pipeline.steps.common.checks import check_frame, failure
from pipeline.steps.common.maintain import maintain
from pipeline.steps.common.plan import read_plan
from pipeline.steps.common.site import Site
from pipeline.steps.nightly.outlook import update_outlook
from pipeline.warehouse.runs import end_run, record_checks


def follow_up(site: Site, run_id: str, keep_staged: bool) -> list[str]:
    """What failed, in words. With `keep_staged`, single steps of the run can still be repeated."""
    run = read_plan(site, run_id).run
    chores = {"outlook": lambda: update_outlook(site, run.issue_date, run_id), "maintain": lambda: maintain(site)}
    failures = []
    for name, chore in chores.items():
        try:
            chore()
        except Exception as error:
            failures.append(failure("", name, error))
    if failures:
        with site.warehouse.writing() as connection:
            record_checks(connection, run, check_frame(failures), replace=False)
            end_run(connection, run, "degraded", None)
    elif not keep_staged:
        site.lake.staging(run_id).clear()
    return [f"{check.check_name}: {check.example}" for check in failures]
