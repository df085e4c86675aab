from pipeline.core.settings import parse_settings
from pipeline.steps.common.plan import split_into_shards
from pipeline.steps.common.site import Site

NAMES = [f"meter{number:04d}" for number in range(1050)]


def shards(names, **settings):
    values = {"timezone": "UTC", "country": "DE", "meters": [{"path": "x"}]}
    return split_into_shards(Site(parse_settings(values | settings)), names)


def test_a_fleet_is_split_evenly_and_its_costly_series_go_apart():
    split = shards(NAMES, profile="fleet", series={"meter0500": {"profile": "full"}})
    assert split[0] == ["meter0500"]
    assert sorted(name for shard in split for name in shard) == NAMES
    assert {len(shard) for shard in split[1:]} == {95, 96}


def test_a_few_costly_series_get_a_shard_each_and_many_share():
    assert [len(shard) for shard in shards(NAMES[:3])] == [1, 1, 1]
    assert max(map(len, shards(NAMES))) == 16


def test_shard_size_outranks_the_profile():
    assert [len(shard) for shard in shards(NAMES[:10], shard_size=4)] == [3, 3, 4]
