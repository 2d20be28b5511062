"""The IEEE 2030.5 Smart Meter integration."""

from homeassistant.const import EVENT_HOMEASSISTANT_STOP
from homeassistant.core import Event, HomeAssistant, callback
from homeassistant.exceptions import ConfigEntryAuthFailed
from homeassistant.helpers import config_validation as cv
from homeassistant.helpers.device_registry import DeviceEntry, async_get_device_id_by_identifier
from homeassistant.helpers.service import async_get_config_entry
from homeassistant.helpers.typing import ConfigType

from . import bridge, control, history, registers
from .catalog import Catalog
from .const import (
    CONF_IDENTITY,
    CONF_POWER_INTERVAL,
    DEFAULT_POWER_INTERVAL,
    DETAILS_INTERVAL,
    DOMAIN,
    TOTALS_INTERVAL,
    max_age,
)
from .control.controllers import Controllers
from .control.server_signals import utility_signals
from .control.sources import Sources
from .coordinator import Cadence, ReadingCoordinator
from .ids import device_identifier
from .keystore import async_get_keystore
from .link import MeterLink
from .platforms import async_setup_platforms
from .problems import Problems
from .readings.live_power import CONF_FAST_POWER, LivePower
from .runtime import MeterConfigEntry, Runtime
from .services import async_setup_services
from .signals.coordinator import SignalCoordinator
from .signals.services import async_setup_signal_services
from .stores import Kept
from .tariff.actions import async_setup_tariff_actions
from .tariff.billing import BillCoordinator
from .tariff.coordinator import PriceCoordinator
from .tariff.recorded import RecordedUsage
from .tariff.server import server_prices

CONFIG_SCHEMA = cv.config_entry_only_config_schema(DOMAIN)


async def async_setup(hass: HomeAssistant, config: ConfigType) -> bool:
    """Register the actions."""
    async_setup_services(hass)
    async_setup_signal_services(hass)
    async_setup_tariff_actions(
        hass, lambda entry_id: async_get_config_entry(hass, DOMAIN, entry_id).runtime_data.bills
    )
    await control.async_setup(hass)
    history.async_setup(hass)
    return True


async def async_setup_entry(hass: HomeAssistant, entry: MeterConfigEntry) -> bool:
    """Set a meter up without waiting for it: it may be away for weeks."""
    keys = await async_get_keystore(hass)
    if entry.data[CONF_IDENTITY] not in keys.identities:
        raise ConfigEntryAuthFailed(translation_domain=DOMAIN, translation_key="key_missing")
    catalog = Catalog(hass, entry)
    await catalog.async_load()
    entry.async_on_unload(catalog.async_save)

    power_interval = entry.options.get(CONF_POWER_INTERVAL, DEFAULT_POWER_INTERVAL)
    link = MeterLink(hass, entry, keys, catalog, max_age(power_interval))
    entry.async_on_unload(link.async_close)

    async def on_stop(_: Event) -> None:
        await link.async_close()

    entry.async_on_unload(hass.bus.async_listen(EVENT_HOMEASSISTANT_STOP, on_stop))

    guard = registers.Registers(hass, entry)
    await guard.async_load()

    def coordinator(cadence: Cadence, interval: float) -> ReadingCoordinator:
        return ReadingCoordinator(hass, entry, link, catalog, guard.accept, cadence, interval)

    signals = SignalCoordinator(hass, entry, link)
    await signals.async_load()

    prices = PriceCoordinator(hass, entry)
    usage = RecordedUsage(hass, entry, Kept.QUARTER_HOURS.store(hass, entry))
    bills = BillCoordinator(hass, entry, prices, usage)

    @callback
    def pass_prices_on() -> None:
        tariffs, currencies = signals.data.tariffs, signals.board.currencies
        prices.async_set_server(server_prices(tariffs, signals.offered, currencies))

    pass_prices_on()
    entry.async_on_unload(signals.async_add_listener(pass_prices_on))
    prices.async_start()

    entry.runtime_data = runtime = Runtime(
        link=link,
        catalog=catalog,
        power=coordinator(Cadence.POWER, power_interval),
        totals=coordinator(Cadence.TOTALS, TOTALS_INTERVAL),
        details=coordinator(Cadence.DETAILS, DETAILS_INTERVAL),
        registers=guard,
        history=history.History(hass, entry),
        signals=signals,
        prices=prices,
        bills=bills,
        controllers=Controllers(hass, entry),
    )
    live = LivePower(link, runtime.power, fast=entry.options.get(CONF_FAST_POWER, True))
    await runtime.controllers.async_load(
        Sources(
            grid=live,
            prices=lambda: prices.source,
            has_prices=lambda: bool(prices.sensors),
            signals=lambda: utility_signals(signals.data, signals.offered),
        ),
        Kept.CONTROL.store(hass, entry),
        lambda: async_get_device_id_by_identifier(
            hass, device_identifier(entry), config_entry_id=entry.entry_id
        ),
    )
    await async_setup_platforms(hass, entry)

    Problems(hass, entry).async_start()
    await runtime.history.async_start()
    bridge.async_watch(hass, entry)
    for job in (
        link.async_run(),
        live.async_run(),
        *(each.async_run() for each in runtime.coordinators),
    ):
        entry.async_create_background_task(hass, job, f"{DOMAIN} {entry.title}")
    entry.async_create_background_task(hass, signals.async_run(), signals.name)
    entry.async_create_background_task(hass, bills.async_run(), bills.name)
    return True


async def async_unload_entry(hass: HomeAssistant, entry: MeterConfigEntry) -> bool:
    """Unload a meter."""
    return await hass.config_entries.async_unload_platforms(entry, entry.runtime_data.platforms)


async def async_remove_entry(hass: HomeAssistant, entry: MeterConfigEntry) -> None:
    """Delete what was stored about a meter. Its certificate and its statistics stay."""
    for each in Kept:
        await each.store(hass, entry).async_remove()
    bridge.async_remove_entry(hass, entry)


async def async_remove_config_entry_device(
    hass: HomeAssistant, entry: MeterConfigEntry, device: DeviceEntry
) -> bool:
    """Let the user delete the device of a point that the meter no longer has."""
    if not hasattr(entry, "runtime_data") or not (survey := entry.runtime_data.link.survey):
        return False
    catalog = entry.runtime_data.catalog
    for point in catalog.points.keys() - survey.points.keys() - {""}:
        if device_identifier(entry, point) in device.identifiers:
            catalog.async_forget(point)
            return True
    return False
