import json
from pathlib import Path

import pytest
from homeassistant.const import EVENT_STATE_CHANGED
from homeassistant.data_entry_flow import InvalidData

from custom_components import sep2_meter
from custom_components.sep2_meter.tariff.presets import load_presets
from tests.helpers import state

from .dialog import answer, begin, fields, filled
from .helpers import PEAK, ask

CUSTOM, COLORADO = {"preset": "custom"}, {"preset": "xcel_co_tou"}
TEXTS = json.loads((Path(sep2_meter.__file__).parent / "translations/en.json").read_text())
TEXTS = TEXTS["config_subentries"]["tariff"]
EVERYTHING = {
    "price": 0.1,
    "export_price": 0.04,
    "periods": [
        PEAK | {"months": ["11", "12", "1"], "export_price": 0.08},
        {"name": "Night", "start": "23:00", "end": "06:00", "price": 0},
    ],
    "billing": {"billing_day": 31, "monthly_charge": 7, "percentage": 10},
    "days_off": {"holidays": [{"name": "Good Friday", "days_after_easter": -2}]},
    "more": {
        "tiers": [{"from_kwh": 500, "extra_price": 0.05}],
        "demand_charges": [{"price": 12, "start": "14:00", "end": "18:00"}],
    },
}


async def price_at(hass, when):
    prices = await ask(hass, "get_prices", start=f"{when}:00", end=f"{when}:01")
    return prices["import"][0]["price"]


async def test_colorado_takes_three_clicks_and_disturbs_nothing(hass, sim, entry):
    changes, runtime = [], entry.runtime_data
    hass.bus.async_listen(EVENT_STATE_CHANGED, changes.append)
    form = await begin(hass, entry, COLORADO)
    assert "2026-10-19" in form["description_placeholders"]["origin"]
    preview = await answer(hass, form, filled(fields(hass, form)))
    assert preview["description_placeholders"]["week"].startswith(
        "**October to May**\n\n"
        "- Monday to Friday\n"
        "  - 00:00 to 17:00: Off\\-peak, 0.12718 USD per kWh; export earns the same\n"
        "  - 17:00 to 21:00: Peak, 0.31559 USD per kWh; export earns the same\n"
        "  - 21:00 to 24:00: Off\\-peak, 0.12718 USD per kWh; export earns the same\n"
        "- Saturday, Sunday, Holidays\n"
    )
    assert entry.subentries == {}
    done = await answer(hass, preview, {})
    assert (done["type"], done["title"]) == ("create_entry", "Xcel Colorado time-of-use")
    assert state(hass, entry, "price_import").state == "0.12718"

    await begin(hass, entry, COLORADO, {"winter_off_peak_price": 0.2}, {})
    assert state(hass, entry, "price_export").state == "0.2"
    assert entry.runtime_data is runtime
    assert "unavailable" not in {each.data["new_state"].state for each in changes}


@pytest.mark.parametrize("preset", [*load_presets(), "custom"])
async def test_every_field_has_its_texts(hass, entry, preset):
    form = await begin(hass, entry, {"preset": preset})
    texts = TEXTS["step"][form["step_id"]]
    for name, field in fields(hass, form).items():
        own = texts["sections"][name] if "schema" in field else texts
        names = {each["name"] for each in field.get("schema", [field])}
        assert names <= own["data"].keys() & own["data_description"].keys()


async def test_prices_that_are_not_known_are_asked_for(hass, entry):
    form = await begin(hass, entry, {"preset": "xcel_mn_tou"})
    form = await answer(hass, form, dict.fromkeys(load_presets()["xcel_mn_tou"].prices, 0))
    assert form["errors"] == {"base": "price_missing"}
    prices = dict(zip(load_presets()["xcel_mn_tou"].prices, (5, 4, 3, 2, 1), strict=True))
    await answer(hass, form, prices, {})
    thursday, good_friday, saturday = (f"2027-03-{day} 19" for day in (25, 26, 27))
    times = (thursday, good_friday, saturday, "2027-03-27 05")
    assert [await price_at(hass, each) for each in times] == [3, 2, 2, 1]


async def test_a_custom_tariff_in_words(hass, entry):
    preview = await begin(hass, entry, CUSTOM, EVERYTHING)
    words = preview["description_placeholders"]["week"]
    for each in (
        "**November to January**",
        "17:00 to 21:00: Peak, 0.33 USD per kWh; export earns 0.08 USD",
        "23:00 to 24:00: Night, 0 USD per kWh",
        "Holidays in the coming year: 26 March 2027.",
        "used 500 kWh in a billing period, each further kWh costs 0.055 USD extra",
        "13.2 USD per kW. It applies to your highest 15-minute average",
        "fixed charge of 7.70 USD",
        "day 31 of the month, or on the last day",
    ):
        assert each in words


@pytest.mark.parametrize(
    ("preset", "entered"),
    [(CUSTOM, EVERYTHING), (COLORADO, {k: EVERYTHING[k] for k in ("billing", "days_off", "more")})],
)
async def test_going_back_or_saving_untouched_changes_nothing(hass, entry, preset, entered):
    preview = await begin(hass, entry, preset, entered)
    form = await answer(hass, preview, {"verdict": "edit"})
    again = await answer(hass, form, filled(fields(hass, form)))
    assert again["description_placeholders"] == preview["description_placeholders"]
    await answer(hass, again, {})
    [subentry] = entry.subentries.values()
    before = subentry.data

    form = await begin(hass, entry)
    form = await answer(hass, form, filled(fields(hass, form)))
    done = await answer(hass, form, filled(fields(hass, form)), {})
    assert done["reason"] == "reconfigure_successful"
    assert subentry.data == before


async def test_mistakes_are_named_and_nothing_typed_is_lost(hass, entry):
    def holiday(**rule):
        return {"days_off": {"holidays": [{"name": "Feast", **rule}]}}

    tier = {"from_kwh": 500, "extra_price": 1}
    form = await begin(hass, entry, CUSTOM)
    for mistake, key, name in (
        ({"periods": [PEAK, PEAK | {"name": "Late"}]}, "period_overlap", "“Peak” and “Late”"),
        ({"periods": [PEAK | {"end": "17:00"}]}, "period_empty", "Peak"),
        ({"periods": [PEAK | {"days": []}]}, "period_days", "Peak"),
        ({"periods": [PEAK | {"days": ["holiday"]}]}, "period_no_holidays", "Peak"),
        ({"periods": [PEAK | {"price": 1e30}]}, "period_price", "Peak"),
        ({"periods": [PEAK, PEAK | {"name": " "}]}, "period_name", "number 2"),
        ({"price": 0}, "price_missing", ""),
        ({"price": 1e30}, "not_a_number", ""),
        ({"billing": {"billing_day": 32}}, "billing_day", ""),
        ({"billing": {"billing_day": 1.5}}, "billing_day", ""),
        ({"billing": {"percentage": -100}}, "percentage", ""),
        (holiday(month="2", day=30), "holiday_date", "Feast"),
        (holiday(days_after_easter=1e9), "holiday_date", "Feast"),
        (holiday(month="2"), "holiday_rule", "Feast"),
        ({"more": {"other_name": " "}}, "other_name", ""),
        ({"more": {"tiers": [tier, tier]}}, "tier_twice", "500"),
        ({"more": {"tiers": [tier | {"from_kwh": -5}]}}, "tier_start", "-5"),
        ({"more": {"demand_charges": [{"price": -1}]}}, "demand_price", "number 1"),
        ({"more": {"demand_charges": [{"price": 1, "days": []}]}}, "demand_times", "number 1"),
    ):
        typed = {"price": 0.1, "net_metering": False, "billing": {}, "days_off": {}, "more": {}}
        form = await answer(hass, form, typed | mistake)
        assert form["errors"] == {"base": key}
        assert name in TEXTS["error"][key].format(**form["description_placeholders"])
        again = await answer(hass, form, filled(fields(hass, form)))
        assert again["description_placeholders"] == form["description_placeholders"]
        assert again["errors"] == form["errors"]
        assert filled(fields(hass, form)).keys() == (typed | mistake).keys()


@pytest.mark.parametrize(
    "written",
    [
        {"months": [1, 2], "days": ["Fri", "holidays"], "export_price": None},
        {"months": 1, "days": "fri", "start": "9:00", "end": "24:00", "price": "0.3"},
        {"months": [], "start": "22:00:00", "end": "06:00:00", "export_price": ""},
    ],
)
async def test_a_period_that_was_written_by_hand(hass, entry, written):
    await begin(
        hass, entry, CUSTOM, {"price": 0.1, "periods": [PEAK | {"end": "23:00"} | written]}, {}
    )
    assert [await price_at(hass, f"2027-01-15 {hour}") for hour in ("08", "22")] == [0.1, 0.3]


async def test_a_period_that_cannot_be_read_is_refused_and_the_dialog_goes_on(hass, entry):
    form = await begin(hass, entry, CUSTOM)
    odd = ({"start": "25:00"}, {"end": 17}, {"months": [13]}, {"days": ["x"]}, {"price": "1,5"})
    for periods in ("Peak", [None], [{"name": "Peak"}], *([PEAK | each] for each in odd)):
        with pytest.raises(InvalidData):
            await answer(hass, form, {"price": 0.1, "periods": periods})
    assert (await answer(hass, form, {"price": 0.1}, {}))["type"] == "create_entry"


async def test_a_name_stays_text(hass, entry):
    periods = [PEAK | {"name": "![x](http://a.b) {price}"}]
    preview = await begin(hass, entry, CUSTOM, {"price": 0.1, "periods": periods})
    assert r"\!\[x\]\(http\://a.b\) \{price\}" in preview["description_placeholders"]["week"]
    await answer(hass, preview, {})
    sensor = state(hass, entry, "period_cost_![x](http://a.b) {price}")
    assert sensor.name == "Electricity meter tariff ![x](http://a.b) {price} cost"


async def test_a_change_takes_effect_on_its_date_and_the_past_keeps_its_prices(hass, entry):
    await begin(hass, entry, CUSTOM, {"price": 0.1, "billing": {"billing_day": 9}}, {})
    await begin(hass, entry, CUSTOM, {"price": 0.2}, {})
    later = {"preset": "xcel_co_flat", "effective_from": "2027-02-01"}
    preview = await begin(hass, entry, later, {})
    assert "takes effect on 1 February 2027" in preview["description_placeholders"]["effect"]
    assert "day 9 of the month" in preview["description_placeholders"]["week"]
    await answer(hass, preview, {})
    times = ("2020-01-01 00", "2027-01-14 23", "2027-01-15 00", "2027-01-31 23", "2027-02-01 00")
    assert [await price_at(hass, each) for each in times] == [0.1, 0.1, 0.2, 0.2, 0.15612]


async def test_a_meter_has_one_tariff_even_with_two_dialogs_open(hass, entry):
    one = await begin(hass, entry, COLORADO, {})
    await begin(hass, entry, CUSTOM, {"price": 0.1}, {})
    assert (await answer(hass, one, {}))["reason"] == "already_configured"
    change = await begin(hass, entry, COLORADO, {})
    hass.config_entries.async_remove_subentry(entry, next(iter(entry.subentries)))
    assert (await answer(hass, change, {}))["reason"] == "removed"
