import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from pipeline.core.errors import InputError
from tests.support.meter_formats import espi_channel, espi_point, green_button
from tests.support.reading import assert_readings, read, utc

STARTS = utc("2024-03-01", 3, 15)


@settings(derandomize=True, max_examples=25, deadline=None)
@given(st.sampled_from([300, 900, 3600]), st.integers(-3, 6), st.integers(0, 2**32))
def test_links_tie_each_block_to_its_meter_unit_and_direction_in_any_order(seconds, power, seed):
    random = np.random.default_rng(seed)
    drawn, fed = random.integers(0, 5000, (2, 2, 6))
    entries = []
    for point in range(2):
        entries += [espi_point(point, f"Shop {point}")]
        entries += espi_channel(drawn[point], seconds=seconds, point=point, powerOfTenMultiplier=power)
        entries += espi_channel(fed[point], seconds=seconds, point=point, number=2, flowDirection=19)
    frame = read(green_button(*random.permutation(entries)), "America/Chicago")
    for point in range(2):
        load_mw = (drawn[point] * 10.0**power - fed[point]) * 3600 / seconds / 1e6
        own = frame[frame["series_id"] == f"Shop {point}"]
        assert_readings(own, utc("2024-03-01", 6, seconds // 60), seconds // 60, load_mw)


@pytest.mark.parametrize(
    "other",
    [
        espi_channel([9, 9, 9], number=2, uom=38),
        espi_channel([9, 9, 9], number=2, uom=73),
        espi_channel([9], number=2, seconds=3600),
        espi_channel([9], number=2, seconds=86400),
        espi_channel([1, 5, 9], number=2, accumulationBehaviour=1),
        [espi_point(2, "Gas", kind=1), *espi_channel([9, 9, 9], point=2)],
    ],
    ids=["demand", "reactive", "hourly", "daily", "register", "gas"],
)
def test_another_account_of_the_meter_is_not_added(other):
    frame = read(green_button(espi_point(), *espi_channel([250, 500, 100]), *other))
    assert_readings(frame, STARTS, 15, [0.001, 0.002, 0.0004])


def test_the_net_flow_is_taken_as_it_is_and_estimates_are_marked():
    net = espi_channel([250, -500, 0, 7], flowDirection=4, qualities={1: 8, 2: 19, 3: 12})
    frame = read(green_button(espi_point(), *net, *espi_channel([0, 500, 0], number=2, flowDirection=19)))
    assert_readings(frame, STARTS, 15, [0.001, -0.002, 0])
    assert list(frame["estimated"]) == [False, True, False]


def test_a_register_is_differenced_but_not_energy_that_is_only_labelled_as_one():
    register = read(green_button(*espi_channel([1000, 1250, 1750], accumulationBehaviour=1)))
    assert_readings(register, STARTS[1:], 15, [0.001, 0.002])
    assert len(read(green_button(*espi_channel([250, 500, 100], accumulationBehaviour=1)))) == 3


def test_meters_of_one_title_stay_apart():
    entries = [one for point in (4, 5) for one in (espi_point(point), *espi_channel([1], point=point))]
    assert list(read(green_button(*entries))["series_id"]) == ["Works 4", "Works 5"]


def test_an_entity_is_neither_expanded_nor_read_from_a_file(tmp_path):
    (tmp_path / "title.txt").write_text("outside")
    feed = green_button(espi_point(title="&name;"), *espi_channel([1]))
    for entity in ('"inside"', f'SYSTEM "{(tmp_path / "title.txt").as_uri()}"'):
        with pytest.raises(InputError, match="line 2: a DOCTYPE is not read"):
            read(feed.replace("<feed", f"<!DOCTYPE feed [<!ENTITY name {entity}>]><feed"))


@pytest.mark.parametrize(
    ("damage", "message"),
    [
        (lambda text: text[:-60], "cut short"),
        (lambda text: text.replace(">250<", ">2x<"), r"line \d+: '2x'"),
        (lambda text: text.replace("<espi:uom>72</espi:uom>", ""), "no uom"),
        (lambda text: text.replace("espi:ReadingType", "espi:Other"), "no ReadingType"),
        (lambda text: text.replace(">900<", ">86400<"), "an hour or less"),
    ],
)
def test_a_feed_that_cannot_be_trusted_is_refused(damage, message):
    with pytest.raises(InputError, match=message):
        read(damage(green_button(espi_point(), *espi_channel([250, 500]))))
