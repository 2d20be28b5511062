import pytest
from homeassistant.exceptions import HomeAssistantError
from homeassistant.setup import async_setup_component

from custom_components.sep2_meter.blueprints.actions import async_setup_blueprint_actions
from simulator.controlled import automation

from .conftest import GRID

HEATER, POOL, DRYER = LOADS = [f"input_boolean.{name}" for name in ("heater", "pool", "dryer")]
STORE = "sep2_meter.shed_loads"


def guard(**inputs):
    return automation("peak_guard", "Guard", projected_demand=GRID, **{"loads": LOADS} | inputs)


def off(hass):
    return [load for load in LOADS if hass.states.is_state(load, "off")]


async def switch(hass, load, state):
    await hass.services.async_call("input_boolean", f"turn_{state}", {"entity_id": load}, True)


async def peak(rig, clock, seconds):
    rig.home.power = 6000
    await clock.run(seconds)
    rig.home.power = 4800


@pytest.fixture(autouse=True)
async def loads(rig, hass):
    config = {load.split(".")[1]: {"initial": True} for load in LOADS}
    await async_setup_component(hass, "input_boolean", {"input_boolean": config})


@pytest.mark.parametrize("unit", ["W", "kW"])
async def test_sheds_in_order_and_restores_in_reverse(rig, clock, hass, unit):
    rig.unit = unit
    await rig.automate(guard())
    await peak(rig, clock, 30)
    assert off(hass) == [HEATER]
    await peak(rig, clock, 45)
    await clock.run(600)
    assert off(hass) == [HEATER, POOL]
    rig.home.power = 4500
    await clock.run(295)
    assert off(hass) == [HEATER, POOL]
    await clock.run(25)
    assert off(hass) == [HEATER]
    await clock.run(55)
    assert off(hass) == []
    assert rig.notes[0] == f"switches {HEATER} off: demand is heading for 6000 W"
    assert len(rig.notes) == 4


async def test_restores_only_what_it_shed(rig, clock, hass):
    await switch(hass, HEATER, "off")
    await rig.automate(guard())
    await peak(rig, clock, 80)
    assert off(hass) == LOADS
    await switch(hass, POOL, "on")
    await switch(hass, POOL, "off")
    rig.home.power = 1000
    await clock.run(600)
    assert off(hass) == [HEATER, POOL]


async def test_remembers_across_an_edit(rig, clock, hass):
    await rig.automate(guard())
    await peak(rig, clock, 80)
    await rig.automate(guard(loads=[POOL, DRYER], restore_delay=60))
    assert off(hass) == [POOL]
    rig.home.power = 1000
    await clock.run(80)
    assert off(hass) == []


@pytest.mark.parametrize("safe_state", ["restore", "hold"])
async def test_remembers_across_a_crash(rig, clock, hass, hass_storage, safe_state):
    await hass.services.async_call(
        "sep2_meter",
        "track_shed_loads",
        {"guard": "peak_guard", "add": POOL},
        True,
        None,
        None,
        True,
    )
    assert list(hass_storage[STORE]["data"]) == [POOL]
    await switch(hass, POOL, "off")
    await switch(hass, DRYER, "off")
    await clock.run(600)
    del hass.data["sep2_meter_shed_loads"]
    await async_setup_blueprint_actions(hass)
    await rig.boot(guard(safe_state=safe_state))
    assert off(hass) == ([DRYER] if safe_state == "restore" else [POOL, DRYER])
    await clock.run(330)
    assert off(hass) == [DRYER]
    assert hass_storage[STORE]["data"] == {}


@pytest.mark.parametrize("cause", ["unavailable", "unknown", "frozen", "shutdown"])
@pytest.mark.parametrize(
    ("safe_state", "expected"), [("restore", []), ("hold", [HEATER]), ("shed", LOADS)]
)
async def test_safe_state(rig, clock, hass, cause, safe_state, expected):
    await rig.automate(guard(safe_state=safe_state))
    await peak(rig, clock, 30)
    if cause == "shutdown":
        await hass.async_stop()
    else:
        rig.meter = cause
        await clock.run(165 if cause == "frozen" else 6)
    assert off(hass) == expected


async def test_a_load_that_is_away_is_restored_when_it_returns(rig, clock, hass):
    await rig.automate(guard())
    await peak(rig, clock, 30)
    rig.set(HEATER, "unavailable")
    rig.home.power = 1000
    await clock.run(600)
    rig.set(HEATER, "off")
    await clock.run(15)
    assert off(hass) == []


async def test_a_load_that_fails_is_passed_over_and_not_claimed(rig, clock, hass, expected_errors):
    expected_errors.append("Stuck")
    calls = []

    async def fail(call):
        calls.append(call.service)
        raise HomeAssistantError("Stuck")

    for service in ("turn_on", "turn_off"):
        hass.services.async_register("fan", service, fail)
    rig.set("fan.stuck", "on")
    await rig.automate(guard(loads=["fan.stuck", POOL]))
    await peak(rig, clock, 200)
    assert off(hass) == [POOL]
    rig.set("fan.stuck", "off")
    rig.home.power = 1000
    await clock.run(600)
    assert off(hass) == []
    assert calls == ["turn_off"]


async def test_two_guards_keep_their_own_loads(rig, clock, hass):
    other = guard(loads=[DRYER], limit=9000, restore_delay=0) | {"id": "other", "alias": "Other"}
    await rig.automate(guard(), other)
    await peak(rig, clock, 30)
    await clock.run(100)
    assert off(hass) == [HEATER]
