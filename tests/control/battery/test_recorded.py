"""What the plan learns from the recorder and the Energy dashboard."""

import time
from datetime import UTC, datetime
from unittest.mock import Mock

import pytest
from homeassistant.components.energy.data import async_get_manager
from homeassistant.components.recorder.models import StatisticMeanType
from homeassistant.components.recorder.statistics import async_import_statistics
from homeassistant.helpers import issue_registry as ir
from pytest_homeassistant_custom_component.common import MockConfigEntry, mock_platform
from pytest_homeassistant_custom_component.components.recorder.common import (
    async_wait_recording_done,
)

from custom_components.sep2_meter.control.battery import dashboard
from custom_components.sep2_meter.control.battery.recorded import async_read_home

METER = {"sensor.bought": 1, "sensor.sold": -1}


@pytest.fixture
def first():
    return int(time.time() // 3600 - 6) * 3600


@pytest.fixture
async def record(recorder_mock, hass, first):
    async def record(name, per_hour, field="sum", base=0):
        summed = field == "sum"
        metadata = {
            "statistic_id": f"sensor.{name}",
            "source": "recorder",
            "name": None,
            "has_sum": summed,
            "mean_type": StatisticMeanType.NONE if summed else StatisticMeanType.ARITHMETIC,
            "unit_of_measurement": "kWh" if summed else "%",
            "unit_class": "energy" if summed else None,
        }
        rows = [
            {"start": datetime.fromtimestamp(first + n * 3600, UTC), field: base + per_hour * n}
            for n in range(4)
        ]
        async_import_statistics(hass, metadata, rows)
        await async_wait_recording_done(hass)

    await record("bought", 0.5, base=9000)
    await record("sold", 0.25)
    return record


async def test_the_batterys_doing_is_taken_out_of_the_meters_hours(record, hass, first):
    for name, kwh in (("out", 2), ("in", 0.5), ("sun", 3)):
        await record(name, kwh)

    async def forecast(*_):
        times = (datetime.fromtimestamp(first + 86400 + s, UTC).isoformat() for s in (0, 1800))
        return {"wh_hours": dict.fromkeys(times, 400)}

    hass.config.components.add("sunny")
    mock_platform(hass, "sunny.energy", Mock(async_get_solar_forecast=forecast))
    (entry := MockConfigEntry(domain="sunny")).add_to_hass(hass)
    solar = {"stat_energy_from": "sensor.sun", "config_entry_solar_forecast": [entry.entry_id]}
    battery = {"stat_energy_from": "sensor.out", "stat_energy_to": "sensor.in"}
    sources = [{"type": "solar", **solar}, {"type": "battery", **battery}]
    await (await async_get_manager(hass)).async_update({"energy_sources": sources})
    home = await async_read_home(hass, METER, "sensor.level", 10)
    assert home.net == {first + n * 3600: 1750 for n in (1, 2, 3)}
    assert (set(home.solar.values()), home.solar_forecast) == ({3000}, {first + 86400: 800})


@pytest.mark.parametrize("dashboard_changed", [False, True])
async def test_the_state_of_charge_stands_in(record, hass, monkeypatch, dashboard_changed):
    if dashboard_changed:
        monkeypatch.setattr(dashboard, "async_get_manager", None)
    await record("level", -10, "mean", base=90)
    home = await async_read_home(hass, METER, "sensor.level", 10)
    assert list(home.net.values()) == [pytest.approx(1250)] * 2
    issue = ir.async_get(hass).async_get_issue("sep2_meter", "battery_forecast_stopped")
    assert bool(issue) is dashboard_changed
