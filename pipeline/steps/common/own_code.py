"""The user's own code, for the keys of results that are kept."""

from pipeline.shortterm.members.registry import own_source
from pipeline.steps.common.site import Site
from pipeline.steps.common.suites import read_suites


def own_code(site: Site, series_ids: list[str]) -> list[object]:
    """What sets the numbers besides gridcast, the settings and the data: the suites, and the user's own members."""
    members = sorted({name for series_id in series_ids for name in site.options(series_id).members})
    sources = [own_source(name, site.settings.member_options.get(name, {})) for name in members]
    return [read_suites(site.settings), sources]
