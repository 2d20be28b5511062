"""A meter's one model of prices: the entered tariff if there is one, or else the server's."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from datetime import datetime, timedelta
from typing import TYPE_CHECKING, Any

from homeassistant.config_entries import ConfigEntry
from homeassistant.const import EVENT_CORE_CONFIG_UPDATE
from homeassistant.core import CALLBACK_TYPE, HassJob, HomeAssistant, callback
from homeassistant.helpers.event import async_call_later
from homeassistant.helpers.update_coordinator import DataUpdateCoordinator
from homeassistant.util import dt as dt_util

from ..const import LOGGER
from ..entry_changes import async_on_entry_change
from ..late import async_load
from . import SUBENTRY_TARIFF
from .prices import SIDES, YEAR, ImportedSoFar, PriceSlot, PriceSource, Side, next_change, slot_at
from .server import ServerPrices

if TYPE_CHECKING:
    from .entered import EnteredPrices
    from .schedule import TariffSchedule

# Waking costs nothing, and notices within a minute that the system's clock was set.
_LONGEST_SLEEP = 60
_SHORTEST_SLEEP = 0.001
_DAY = timedelta(1)
# 10.5.3.3: a flat rate may run "until the maximum time", which is no change to wait for.
_SERVER_HORIZON = 5 * YEAR


@dataclass(frozen=True, slots=True)
class PresentPrices:
    """What holds now. A side that is absent has no known price."""

    slots: Mapping[Side, PriceSlot] = field(default_factory=dict)
    next_change: datetime | None = None


class PriceCoordinator(DataUpdateCoordinator[PresentPrices]):
    """A `PriceSource`. Listeners hear of each new price, and of each change to the whole list."""

    config_entry: ConfigEntry

    def __init__(self, hass: HomeAssistant, entry: ConfigEntry) -> None:
        super().__init__(hass, LOGGER, config_entry=entry, name=f"{entry.title} prices")
        self.data = PresentPrices()
        self.schedule: TariffSchedule | None = None
        """The entered tariff. It never changes, but is replaced, so any thread may read it."""
        self.subentry_id: str | None = None
        self._stored: Mapping[str, Any] | None = None
        self._entered: EnteredPrices | None = None
        self._imported: ImportedSoFar | None = None
        self._server = ServerPrices()
        self._cancel_timer: CALLBACK_TYPE = lambda: None

    @property
    def source(self) -> PriceSource | None:
        """The prices as they stand, for any thread. None if there are none, or none to trust."""
        return self.schedule or self._server.prices

    @property
    def sensors(self) -> frozenset[str]:
        """The keys of the price sensors that this meter has. Empty if it has no prices at all."""
        if self.schedule is None:
            return self._server.sensors
        versions = self.schedule.versions.all
        export = ["price_export"] if any(each.pays_export for each in versions) else []
        return self._server.sensors | {"price_import", "price_tier", "next_price_change", *export}

    def slots(self, side: Side, start: datetime, end: datetime) -> Iterable[PriceSlot]:
        """Those that touch the span, in order."""
        return self.source.slots(side, start, end) if self.source else ()

    def currency(self, side: Side) -> str:
        """The present price's currency, which is Home Assistant's unless a server names one."""
        slot = self.data.slots.get(side)
        named = slot.currency if slot else self._server.currencies.get(side)
        return (None if self.schedule else named) or self.hass.config.currency

    async def async_start(self) -> None:
        """Follow the tariff and the time zone until the entry is unloaded."""
        hass, entry = self.hass, self.config_entry
        async_on_entry_change(
            hass, entry, lambda: entry.async_create_task(hass, self._async_follow_tariff())
        )
        entry.async_on_unload(hass.bus.async_listen(EVENT_CORE_CONFIG_UPDATE, self._rebuild))
        await self._async_follow_tariff()

    @callback
    def async_set_server(self, server: ServerPrices) -> None:
        """Take what the server has said."""
        before, self._server = self._server, server
        if server != before and (self.schedule is None or server.sensors != before.sensors):
            self._publish()

    @callback
    def async_set_imported(self, imported: ImportedSoFar | None) -> None:
        """Take the billing period's import, which decides a tiered tariff's price."""
        if imported != self._imported:
            self._imported = imported
            self._rebuild()

    async def async_shutdown(self) -> None:
        """Stop the timer."""
        await super().async_shutdown()
        self._cancel_timer()

    async def _async_update_data(self) -> PresentPrices:
        self._publish()
        return self.data

    async def _async_follow_tariff(self) -> None:
        hass, entry = self.hass, self.config_entry
        if entry.get_subentries_of_type(SUBENTRY_TARIFF):
            make: type[EnteredPrices] = await async_load(hass, "tariff.entered:EnteredPrices")
            self._entered = self._entered or make(hass, entry, self._rebuild)
        subentry = next(iter(entry.get_subentries_of_type(SUBENTRY_TARIFF)), None)
        found = (subentry.subentry_id, subentry.data) if subentry else (None, None)
        if self._entered and found != (self.subentry_id, self._stored):
            self.subentry_id, self._stored = found
            self._entered.async_follow(self._stored)
            self._rebuild()
        elif self._entered and self._entered.schedule(self._imported) != self.schedule:
            self._rebuild()  # the server has given new billing dates

    @callback
    def _rebuild(self, _: object = None) -> None:
        self.schedule = self._entered.schedule(self._imported) if self._entered else None
        self._publish()

    def _publish(self) -> None:
        self._cancel_timer()
        self.data = PresentPrices()
        if (source := self.source) and self.sensors and not self._shutdown_requested:
            now = dt_util.utcnow()
            self.data = PresentPrices(
                {side: slot for side in SIDES if (slot := slot_at(source, side, now))},
                next_change(source, now, YEAR if self.schedule else _SERVER_HORIZON),
            )
            self._wait(now, min(self.data.next_change or now + _DAY, now + _DAY))
        self.async_update_listeners()

    def _wait(self, since: datetime, until: datetime) -> None:
        """Publish again once the clock is outside this span."""

        @callback
        def wake(_: datetime) -> None:
            if since <= dt_util.utcnow() < until:
                self._wait(since, until)
            else:
                self._publish()

        left = (until - dt_util.utcnow()).total_seconds()
        pause = max(_SHORTEST_SLEEP, min(left, _LONGEST_SLEEP))
        job = HassJob(wake, cancel_on_shutdown=True)
        self._cancel_timer = async_call_later(self.hass, pause, job)
