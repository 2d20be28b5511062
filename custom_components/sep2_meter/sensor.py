"""Adds each feature's sensors."""

from homeassistant.const import Platform
from homeassistant.core import HomeAssistant, callback
from homeassistant.helpers.entity_platform import AddConfigEntryEntitiesCallback

from .connection.entities import ExpirySensor, LfdiSensor
from .history.sensor import async_setup_sensors as async_setup_history_sensors
from .late import async_load
from .readings.power_sensors import async_setup_power_sensors
from .readings.sensor import async_setup_reading_sensors
from .runtime import MeterConfigEntry
from .signals.sensors import async_setup_sensors as async_setup_signal_sensors
from .tariff.price_sensors import async_setup_price_sensors

PARALLEL_UPDATES = 0


async def async_setup_entry(
    hass: HomeAssistant, entry: MeterConfigEntry, add: AddConfigEntryEntitiesCallback
) -> None:
    """Add the known sensors, and others when they first have a value."""
    runtime = entry.runtime_data
    supervisor, readings = runtime.supervisor, runtime.readings
    add(
        [
            ExpirySensor(entry, supervisor, "certificate_expiry"),
            LfdiSensor(entry, supervisor, "certificate_lfdi"),
        ]
    )
    async_setup_signal_sensors(runtime.signals, add)
    async_setup_price_sensors(runtime.prices, add)
    _async_await_tariff(hass, entry, add)
    async_setup_power_sensors(readings.power, readings.known, add)
    async_setup_reading_sensors(entry, readings, add)
    async_setup_history_sensors(entry, runtime.history, add)
    runtime.controllers.async_add_entities(Platform.SENSOR, add)
    runtime.function_sets.async_add_entities(Platform.SENSOR, add)


@callback
def _async_await_tariff(
    hass: HomeAssistant, entry: MeterConfigEntry, add: AddConfigEntryEntitiesCallback
) -> None:
    """Set the bill's sensors up once the meter has an entered tariff."""
    prices, waiting = entry.runtime_data.prices, True

    async def set_up() -> None:
        run = await async_load(hass, "tariff.bill_sensors:async_setup_bill_sensors")
        run(entry.runtime_data.bills, add)

    @callback
    def check() -> None:
        nonlocal waiting
        if waiting and prices.schedule:
            waiting = False
            entry.async_create_task(hass, set_up())

    check()
    entry.async_on_unload(prices.async_add_listener(check))
