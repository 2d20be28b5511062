"""What the tests of the takeover share."""

import asyncio

from homeassistant.components.recorder.models import StatisticMeanType
from homeassistant.components.recorder.statistics import async_import_statistics
from homeassistant.components.repairs import repairs_flow_manager
from homeassistant.helpers import entity_registry as er
from homeassistant.util import dt as dt_util

from custom_components.sep2_meter.const import DOMAIN
from tests.helpers import repairs
from tests.history.household import HOUR, present

POWER = "sensor.xcel_itron_5_instantaneous_demand_value"
IMPORTED = "sensor.xcel_itron_5_current_summation_delivered_value"
EXPORTED = "sensor.xcel_itron_5_current_summation_received_value"
THEIRS = [POWER, IMPORTED, EXPORTED]


async def until(clock, condition):
    """The broker is another process, so it is waited for in real time."""
    with clock.real():
        async with asyncio.timeout(30):
            while not await asyncio.to_thread(condition):  # noqa: ASYNC110
                await asyncio.sleep(0.05)


def mqtt_entities(hass):
    return [each for each in er.async_get(hass).entities.values() if each.platform == "mqtt"]


async def report(home, bridge):
    """Repeats itself until Home Assistant has subscribed."""

    def arrived():
        bridge.report(home.sim)
        shown = home.hass.states.get(EXPORTED)
        return shown and shown.state.isdigit()

    await until(home.clock, arrived)


async def give_years(home, hours):
    """Statistics as the bridge leaves them: a row for each of these hours, and a running sum."""
    await home.clock.run(310)
    for entity_id, register in ((IMPORTED, home.sim.imported), (EXPORTED, home.sim.exported)):
        states = {hour: register.value_at((hour + 1) * HOUR - 5) for hour in hours}
        base = min(states.values())
        rows = [
            {"start": dt_util.utc_from_timestamp(hour * HOUR), "state": state, "sum": state - base}
            for hour, state in states.items()
        ]
        metadata = {
            "mean_type": StatisticMeanType.NONE,
            "has_sum": True,
            "name": None,
            "source": "recorder",
            "statistic_id": entity_id,
            "unit_class": "energy",
            "unit_of_measurement": "Wh",
        }
        await home.adjust(present(), int(home.hass.states.get(entity_id).state) - base, entity_id)
        async_import_statistics(home.hass, metadata, rows)
    await home.clock.run(1)


async def open_repair(home):
    manager = repairs_flow_manager(home.hass)
    issue_id = repairs(home.hass)["mqtt_bridge"].issue_id
    form = await manager.async_init(DOMAIN, data={"issue_id": issue_id})

    async def confirm():
        with home.clock.real():
            return await manager.async_configure(form["flow_id"], {})

    return form, confirm
