"""The IEEE 2030.5 Smart Meter integration."""

import asyncio

from homeassistant.const import EVENT_HOMEASSISTANT_STOP, Platform
from homeassistant.core import Event, HomeAssistant, callback
from homeassistant.exceptions import ConfigEntryAuthFailed
from homeassistant.helpers import config_validation as cv
from homeassistant.helpers.device_registry import DeviceEntry
from homeassistant.helpers.service import async_get_config_entry
from homeassistant.helpers.typing import ConfigType

from . import history
from .blueprints import async_install_blueprints
from .blueprints.actions import async_setup_blueprint_actions
from .connection.actions import async_setup_services
from .connection.device_info import async_show_lfdi
from .connection.keystore import async_get_keystore
from .connection.supervisor import Supervisor
from .const import CONF_IDENTITY, CONF_POWER_INTERVAL, DEFAULT_POWER_INTERVAL, DOMAIN
from .function_sets.host import FunctionSetHost, async_remove_part_stores
from .function_sets.surroundings import Surroundings
from .ids import device_identifier
from .issues import mqtt_repair
from .issues.connection import async_monitor_connection
from .issues.history import async_monitor_history
from .issues.monitor import async_withdraw
from .issues.readings import async_monitor_readings
from .issues.signals import async_monitor_signals
from .readings import Readings, deleted_meters
from .readings.known_channels import KnownChannels
from .runtime import MeterConfigEntry, Runtime
from .signals.actions import async_setup_signal_services
from .signals.coordinator import SignalCoordinator
from .storage import EntryStore
from .subentry_host import ControllerHost, async_release_controllers
from .tariff.actions import async_setup_tariff_actions
from .tariff.billing import BillCoordinator
from .tariff.coordinator import PriceCoordinator
from .tariff.recorded import RecordedUsage
from .tariff.server import server_prices

CONFIG_SCHEMA = cv.config_entry_only_config_schema(DOMAIN)
_PLATFORMS = (Platform.BINARY_SENSOR, Platform.EVENT, Platform.SENSOR)


async def async_setup(hass: HomeAssistant, config: ConfigType) -> bool:
    """Register the actions."""

    def runtime(entry_id: str | None) -> Runtime:
        entry: MeterConfigEntry = async_get_config_entry(hass, DOMAIN, entry_id)
        return entry.runtime_data

    async_setup_services(hass)
    async_setup_signal_services(hass, lambda entry_id: runtime(entry_id).signals)
    async_setup_tariff_actions(hass, lambda entry_id: runtime(entry_id).bills)
    await async_setup_blueprint_actions(hass)
    history.async_setup(hass, lambda entry_id: runtime(entry_id).history)
    return True


async def async_setup_entry(hass: HomeAssistant, entry: MeterConfigEntry) -> bool:
    """Set a meter up without waiting for it: it may be away for weeks."""
    await deleted_meters.async_carry_on(hass, entry)
    await async_install_blueprints(hass)
    keys = await async_get_keystore(hass)
    if entry.data[CONF_IDENTITY] not in keys.identities:
        raise ConfigEntryAuthFailed(translation_domain=DOMAIN, translation_key="key_missing")
    known = KnownChannels(hass, entry)
    await known.async_load()
    entry.async_on_unload(known.async_save)

    power_interval = entry.options.get(CONF_POWER_INTERVAL, DEFAULT_POWER_INTERVAL)
    supervisor = Supervisor(hass, entry, keys, known)
    entry.async_on_unload(supervisor.async_close)

    readings = Readings(hass, entry, supervisor, known, power_interval)
    await readings.registers.async_load()
    signals = SignalCoordinator(hass, entry, supervisor)
    await signals.async_load()
    prices = await _async_start_prices(hass, entry, signals)
    costs = history.CostManager(hass, entry, prices)
    bills = BillCoordinator(hass, entry, prices, RecordedUsage(hass, entry, costs.quarters))
    past = history.HistoryManager(
        hass, entry, supervisor, readings.totals, readings.registers, costs
    )
    controllers = ControllerHost(hass, entry, readings.live, prices, signals)
    function_sets = FunctionSetHost(Surroundings(hass, entry, supervisor, signals, controllers, {}))

    async def on_stop(_: Event) -> None:
        await function_sets.async_stop()
        await supervisor.async_close()

    entry.async_on_unload(hass.bus.async_listen(EVENT_HOMEASSISTANT_STOP, on_stop))
    entry.runtime_data = Runtime(
        supervisor, readings, past, signals, prices, bills, controllers, function_sets
    )
    await _async_setup_platforms(hass, entry)

    await past.async_start()
    history.async_keep_costs(hass, entry)
    async_show_lfdi(hass, entry, supervisor)
    async_monitor_connection(hass, entry, supervisor)
    async_monitor_readings(hass, entry, supervisor, readings)
    async_monitor_history(hass, entry, past)
    async_monitor_signals(hass, entry, signals)
    mqtt_repair.async_monitor_bridge(hass, entry, supervisor)
    polls = (each.async_run() for each in readings.coordinators)
    for job in (supervisor.session.run(), *polls, signals.async_run(), bills.async_run()):
        entry.async_create_background_task(hass, job, f"{DOMAIN} {entry.title}")
    return True


async def _async_start_prices(
    hass: HomeAssistant, entry: MeterConfigEntry, signals: SignalCoordinator
) -> PriceCoordinator:
    """Make the one model of prices, and keep it told of the server's."""
    prices = PriceCoordinator(hass, entry)

    @callback
    def pass_on() -> None:
        server = server_prices(signals.data.tariffs, signals.offered, signals.currencies)
        prices.async_set_server(server)

    pass_on()
    entry.async_on_unload(signals.async_add_listener(pass_on))
    await prices.async_start()
    return prices


async def _async_setup_platforms(hass: HomeAssistant, entry: MeterConfigEntry) -> None:
    """Set up each platform when it is needed. Loading the calendar puts it in the sidebar."""
    runtime, lock = entry.runtime_data, asyncio.Lock()

    async def set_up(*platforms: Platform) -> None:
        async with lock:
            if new := [each for each in platforms if each not in runtime.platforms]:
                await hass.config_entries.async_forward_entry_setups(entry, new)
                runtime.platforms += new

    def needs_calendar() -> bool:
        offered = "demand_response" in runtime.signals.offered
        return offered and Platform.CALENDAR not in runtime.platforms

    @callback
    def check() -> None:
        if needs_calendar():
            entry.async_create_background_task(hass, set_up(Platform.CALENDAR), "calendar")

    await set_up(*_PLATFORMS, *[Platform.CALENDAR] * needs_calendar())
    entry.async_on_unload(runtime.signals.async_add_listener(check))
    await runtime.controllers.async_start(set_up)
    runtime.function_sets.async_start(set_up)


async def async_unload_entry(hass: HomeAssistant, entry: MeterConfigEntry) -> bool:
    """Unload a meter."""
    await entry.runtime_data.function_sets.async_stop()
    await entry.runtime_data.controllers.async_stop()
    return await hass.config_entries.async_unload_platforms(entry, entry.runtime_data.platforms)


async def async_remove_entry(hass: HomeAssistant, entry: MeterConfigEntry) -> None:
    """Delete what was stored about a meter. Its certificate and its statistics stay."""
    await async_release_controllers(hass, entry)
    await deleted_meters.async_remember(hass, entry)
    for each in EntryStore:
        await each.store(hass, entry).async_remove()
    await async_remove_part_stores(hass, entry)
    async_withdraw(hass, entry, mqtt_repair.ISSUE)


async def async_remove_config_entry_device(
    hass: HomeAssistant, entry: MeterConfigEntry, device: DeviceEntry
) -> bool:
    """Let the user delete the device of a point that the meter no longer has."""
    if not hasattr(entry, "runtime_data") or not (survey := entry.runtime_data.supervisor.survey):
        return False
    known = entry.runtime_data.readings.known
    for point in known.points.keys() - survey.points.keys() - {""}:
        if device_identifier(entry, point) in device.identifiers:
            known.async_forget(point)
            return True
    return False
