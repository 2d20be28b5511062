import pytest

from custom_components.sep2_meter.sep2.classify import Layout, classify
from custom_components.sep2_meter.sep2.points import name_points
from custom_components.sep2_meter.sep2.resources import MeterReading, ReadingType, UsagePoint


def watts(flow=1, **more):
    return ReadingType(**{"accumulation_behaviour": 12, "uom": 38, "flow_direction": flow} | more)


def total(flow=1, **more):
    return ReadingType(**{"accumulation_behaviour": 9, "uom": 72, "flow_direction": flow} | more)


def sources(**types):
    """Which of the described readings each channel is read from."""
    layout = Layout()
    readings = {
        MeterReading(str(number), name.replace("_", " "), "/t", name): kind
        for number, (name, kind) in enumerate(types.items())
    }
    classify(layout, "", readings)
    return {key: [each.href for each in found] for key, found in layout.sources.items()}


def test_the_type_counts_before_the_description():
    found = sources(Summation=total(number_of_tou_tiers=8), TOU=total(), Max=watts())
    assert found == {"energy_import": ["TOU"], "power": ["Max"]}


def test_the_description_breaks_a_tie():
    old = {"data_qualifier": 2}
    found = sources(
        TOU_WH=total(**old),
        Summation=total(**old),
        Max_Received=watts(19, **old),
        Max_Delivered=watts(**old),
        Demand=watts(**old),
    )
    assert found == {
        "energy_import": ["Summation"],
        "power": ["Demand"],
        "power_import_peak": ["Max_Delivered"],
        "power_export_peak": ["Max_Received"],
    }


def test_power_is_net_or_the_difference_of_two_directions():
    assert sources(a=watts(1), b=watts(19), c=watts(4)) == {"power": ["c"]}
    assert sources(a=watts(1), b=watts(19)) == {"power": ["a", "b"]}
    assert sources(b=watts(19)) == {"power_export": ["b"]}
    assert sources(b=watts(20)) == {"power_total": ["b"]}


def test_a_quarter_hours_demand_is_not_live_power():
    block = watts(accumulation_behaviour=6, data_qualifier=2, interval_length=900)
    assert sources(a=block) == {"power_import_average": ["a"]}


def test_one_of_several_phases_is_not_the_whole():
    assert set(sources(a=watts(phase=128), b=watts(phase=64))) == {"power_phase_a", "power_phase_b"}


def test_unknown_codes_and_senseless_types_are_left_out():
    assert not sources(
        a=watts(uom=250),
        b=watts(7),
        c=watts(phase=9),
        d=watts(data_qualifier=29),
        e=watts(accumulation_behaviour=3),
        f=total(accumulation_behaviour=12),
        g=total(accumulation_behaviour=0, interval_length=900),
    )


def test_nothing_stands_in_for_a_reading_whose_type_is_unread():
    assert not sources(TOU=total(number_of_tou_tiers=8), Summation=None)
    assert not sources(Delivered=watts(), Power_received=None)
    assert sources(Demand=watts(), Max_Demand_Received=None) == {"power": ["Demand"]}


def test_neither_a_peak_nor_one_line_stands_in_for_unread_power():
    old = watts(data_qualifier=2)
    assert sources(Demand=None, Max_Demand=old) == {"power_import_peak": ["Max_Demand"]}
    assert sources(Demand=None, L1=watts(phase=128)) == {"power_phase_a": ["L1"]}


def test_a_phase_on_live_readings_alone_is_the_whole_supply():
    assert sources(a=watts(phase=132), b=watts(data_qualifier=8))["power"] == ["a"]


def test_past_billing_periods_are_not_the_total():
    found = sources(a=total(accumulation_behaviour=3), b=total(number_of_tou_tiers=2))
    assert found == {"energy_import": ["b"]}


def keys(known, *points):
    return {point.mrid: point.key for point in name_points(points, known).values()}


def test_points_keep_their_keys_when_others_come_and_go():
    home, gas, annex = UsagePoint("5"), UsagePoint("6", "", 1, 1), UsagePoint("7", "", 1, 1)
    panels = UsagePoint("1", role_flags=0x08)
    known = keys({}, annex, panels, gas, home)
    assert known == {"5": "", "1": "electricity_1", "6": "gas_1", "7": "gas_2"}
    assert keys(known, annex, home) == {"5": "", "7": "gas_2"}
    replaced = keys(known, annex, panels, UsagePoint("8"), UsagePoint("9", "", 1, 1))
    assert replaced == {"8": "", "1": "electricity_1", "9": "gas_1", "7": "gas_2"}


@pytest.mark.parametrize(
    "other",
    [{"role_flags": flags} for flags in (0x01, 0x04, 0x08, 0x20, 0x40, 0x42, 0x49)]
    + [{"off": True}, {"said_empty": True}, {"service_category_kind": 4}],
    ids=str,
)
def test_a_point_that_says_it_is_not_the_supply_is_not_taken_for_it(other):
    assert keys({}, UsagePoint("1", **other), UsagePoint("2"))["2"] == ""


@pytest.mark.parametrize("flags", [0x04, 0x08, 0x20, 0x40])
def test_nor_is_it_when_it_is_alone(flags):
    assert keys({}, UsagePoint("1", role_flags=flags)) == {"1": "electricity_1"}


def test_a_point_of_delivery_with_panels_behind_it_is_the_supply():
    assert keys({}, UsagePoint("1"), UsagePoint("2", role_flags=0x02))["2"] == ""
    assert keys({}, UsagePoint("1", role_flags=0x08), UsagePoint("2", role_flags=0x0A))["2"] == ""


def test_a_supply_that_is_switched_off_gives_way_to_a_new_point_only():
    off, other = UsagePoint("1", off=True), UsagePoint("2")
    known = {"1": "", "2": "electricity_1"}
    assert keys(known, off, other) == known
    assert keys({"1": ""}, off, other) == {"2": "", "1": "electricity_1"}
    assert keys({"1": ""}, off, UsagePoint("2", said_empty=True))["1"] == ""


def test_commodities_name_a_point_whose_service_is_the_default():
    gas, home = UsagePoint("1"), UsagePoint("2")
    types = {gas: [total(commodity=7)], home: [total(commodity=1)]}

    def named(known):
        return {each.mrid: each.key for each in name_points(types, known, types).values()}

    assert named({}) == named(named({})) == {"1": "gas_1", "2": ""}
    assert named({"1": "electricity_1", "2": ""})["1"] == "electricity_1"


@pytest.mark.parametrize(
    "codes", [{"commodity": 7}, {"commodity": 12}, {"commodity": 99}, {"kind": 3}, {"kind": 99}]
)
def test_what_is_not_electricity_is_left_out(codes):
    assert not sources(a=total(**codes), b=watts(**codes))


@pytest.mark.parametrize(
    "codes", [{"commodity": 2}, {"interval_length": 86400}, {"accumulation_behaviour": 3}]
)
def test_a_lesser_type_gives_way(codes):
    assert sources(a=total(**codes), b=total(number_of_tou_tiers=2))["energy_import"] == ["b"]


@pytest.mark.parametrize(
    "codes",
    [
        {"accumulation_behaviour": 6, "sub_interval_length": 300},
        {"data_qualifier": 2, "interval_length": 900},
    ],
)
def test_other_ways_to_say_average(codes):
    assert set(sources(a=watts(**codes))) == {"power_import_average"}


@pytest.mark.parametrize(
    "twin", ["TOU", "Tier_1", "On-Peak", "Previous_month", "Today", "Net", "Received", "Rate_A"]
)
def test_a_twin_that_describes_something_else_is_not_the_total(twin):
    assert sources(**{twin: total(), "Delivered": total()})["energy_import"] == ["Delivered"]


@pytest.mark.parametrize(
    ("twin", "key"),
    [
        ("Min_Demand", "power_import_minimum"),
        ("15_min_Demand", "power_import_average"),
        ("Average_Demand", "power_import_average"),
    ],
)
def test_a_twin_of_power_is_what_it_describes(twin, key):
    assert sources(**{twin: watts(), "Demand": watts()}) == {"power": ["Demand"], key: [twin]}


@pytest.mark.parametrize("phase", [40, 132, 66, 128, 129])
def test_the_only_total_is_the_homes_whatever_its_phase(phase):
    found = sources(a=total(phase=phase), b=total(19), c=watts(phase=phase), d=watts(19))
    assert (found["energy_import"], found["energy_export"]) == (["a"], ["b"])
    assert found["power"] == ["c", "d"]


def test_a_total_across_two_lines():
    assert sources(a=total(phase=40), b=total(19))["energy_import_phase_ca"] == ["a"]
    assert sources(TOU=total(number_of_tou_tiers=8), b=total(phase=40))["energy_import"] == ["b"]
    assert sources(a=total(phase=40), b=total())["energy_import"] == ["b"]
    legs = sources(a=total(phase=128), b=total(phase=32), c=total(phase=40))
    assert legs["energy_import"] == ["c"]
    assert "energy_import" not in sources(a=total(phase=132), b=total(phase=66))
    assert "energy_import" not in sources(a=total(phase=40), b=total(phase=64))


def test_one_line_is_not_the_whole_where_the_meter_shows_more():
    assert "energy_export" not in sources(a=total(), b=total(phase=128), c=total(19, phase=128))
    assert "energy_import" not in sources(a=total(phase=128), b=total(19, phase=64))
    assert "power" not in sources(a=watts(phase=128), b=total(phase=128), c=total(phase=64))
    assert set(sources(a=watts(4), b=watts(phase=128))) == {"power", "power_phase_a"}


@pytest.mark.parametrize("names", [("Demand_L1", "Demand_L2"), ("PhaseA_kW", "Leg_2_kW")])
def test_a_reading_named_for_one_of_two_lines_is_not_the_whole(names):
    one, other = names
    lines = {"power_phase_a": [one], "power_phase_b": [other]}
    assert sources(**dict.fromkeys(names, watts())) == lines
    assert sources(**dict.fromkeys(names, watts()), Demand=watts()) == lines | {"power": ["Demand"]}
    assert "energy_import" not in sources(**dict.fromkeys(names, total()))
    assert "power" not in sources(**{one: watts(), other: None})
    assert sources(**{one: watts()}) == {"power": [one]}
