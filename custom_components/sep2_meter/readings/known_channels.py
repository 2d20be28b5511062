"""Remembers a meter's points and the channels that have had a value, and keeps their devices.

With it the entities are there at start-up, while the meter isn't.
"""

from collections.abc import Callable
from typing import Any

from homeassistant.config_entries import ConfigEntry
from homeassistant.core import HomeAssistant, callback
from homeassistant.helpers import device_registry as dr
from homeassistant.helpers.dispatcher import async_dispatcher_connect, async_dispatcher_send

from .. import sep2
from ..const import DOMAIN
from ..ids import device_identifier
from ..storage import EntryStore
from .stored import dump_known, load_channel, load_point


class KnownChannels:
    """What an entry's meter is known to offer."""

    def __init__(self, hass: HomeAssistant, entry: ConfigEntry) -> None:
        self._hass, self._entry = hass, entry
        self._store = EntryStore.CATALOG.store(hass, entry)
        self._signal = f"{DOMAIN}_channel_{entry.entry_id}"
        self._announced: set[str] = set()
        self.points: dict[str, sep2.Point] = {}
        self.channels: dict[str, sep2.Channel] = {}

    @property
    def point_keys(self) -> dict[str, str]:
        """The points' keys by mRID."""
        return {point.mrid: key for key, point in self.points.items()}

    async def async_load(self) -> None:
        """Read what was stored, and make sure of the devices."""
        stored = await self._store.async_load() or {"points": [], "channels": []}
        self.points = {point.key: point for point in map(load_point, stored["points"])}
        self.channels = {channel.key: channel for channel in map(load_channel, stored["channels"])}
        self._announced = set(self.channels)
        self._register_devices()

    async def async_save(self) -> None:
        """Write now."""
        await self._store.async_save(self._data())

    @callback
    def async_subscribe(self, listener: Callable[[sep2.Channel], None]) -> Callable[[], None]:
        """Tell a @callback of each channel once: of the known ones now, of others as they come."""
        for channel in self.channels.values():
            listener(channel)
        return async_dispatcher_connect(self._hass, self._signal, listener)

    @callback
    def async_add(self, channel: sep2.Channel) -> None:
        """Note that a channel has had a value."""
        self.channels[channel.key] = channel
        self._changed()
        if channel.key not in self._announced:
            self._announced.add(channel.key)
            async_dispatcher_send(self._hass, self._signal, channel)

    @callback
    def async_surveyed(self, survey: sep2.Survey) -> None:
        """Take in a new survey."""
        known = self.channels
        # A channel that is gone keeps its entity until the next start, which leaves it deletable.
        keep_all = not (survey.complete and survey.channels)
        self.channels = {
            key: survey.channels.get(key, channel)
            for key, channel in known.items()
            if keep_all or key in survey.channels
        }
        self.points |= survey.points
        self._changed()
        self._register_devices(survey.device)
        if any(channel != known[key] for key, channel in self.channels.items()):
            # An entity can't change its unit while it lives.
            self._hass.config_entries.async_schedule_reload(self._entry.entry_id)

    @callback
    def async_forget(self, point: str) -> None:
        """Drop a point that the meter no longer has."""
        del self.points[point]
        self._announced -= {key for key in self._announced if key.startswith(f"{point}_")}
        self.channels = {key: each for key, each in self.channels.items() if each.point != point}
        self._changed()

    def _register_devices(self, device: sep2.Device | None = None) -> None:
        registry, entry = dr.async_get(self._hass), self._entry
        main = registry.async_get_or_create(
            config_entry_id=entry.entry_id, identifiers={device_identifier(entry)}, name=entry.title
        )
        if device:
            registry.async_update_device(
                main.id,
                manufacturer=device.manufacturer,
                model=device.model,
                serial_number=device.serial_number,
                hw_version=device.hardware,
                sw_version=device.firmware,
            )
        for key, point in self.points.items():
            if key:
                number = key.rpartition("_")[2]
                registry.async_get_or_create(
                    config_entry_id=entry.entry_id,
                    identifiers={device_identifier(entry, key)},
                    translation_key=point.service if number == "1" else f"{point.service}_numbered",
                    translation_placeholders={"number": number},
                    model=point.description or None,
                    via_device_id=main.id,
                )

    def _changed(self) -> None:
        self._store.async_delay_save(self._data, 1)

    def _data(self) -> dict[str, Any]:
        return dump_known(self.points.values(), self.channels.values())
