from pipeline.monthly.totals import sums_of_series, total_history
from pipeline.shortterm.results.totals import added


def total_of(histories, issue_date, month):
    sums = added(*(sums_of_series(one, "", issue_date, month) for one in histories))
    return total_history("all", sums, lambda name: histories[0].calendar)
