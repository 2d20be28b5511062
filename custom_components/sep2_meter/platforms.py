"""Sets up an entry's platforms. Loading the calendar puts it in the sidebar, so that waits."""

from homeassistant.const import Platform
from homeassistant.core import HomeAssistant, callback

from .runtime import MeterConfigEntry

_ALWAYS = (Platform.BINARY_SENSOR, Platform.EVENT, Platform.SENSOR)


async def async_setup_platforms(hass: HomeAssistant, entry: MeterConfigEntry) -> None:
    """Set up the platforms that are needed now, and the calendar when it is."""
    runtime = entry.runtime_data

    async def forward(*platforms: Platform) -> None:
        await hass.config_entries.async_forward_entry_setups(entry, platforms)
        runtime.platforms += platforms

    wanted = {*_ALWAYS, *runtime.controllers.platforms}
    has_calendar = Platform.CALENDAR in wanted or "demand_response" in runtime.signals.offered
    await forward(*sorted(wanted | {Platform.CALENDAR} if has_calendar else wanted))

    @callback
    def check() -> None:
        nonlocal has_calendar
        if not has_calendar and "demand_response" in runtime.signals.offered:
            has_calendar = True
            entry.async_create_background_task(hass, forward(Platform.CALENDAR), "calendar")

    entry.async_on_unload(runtime.signals.async_add_listener(check))
