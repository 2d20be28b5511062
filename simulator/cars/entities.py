"""Entities that show a car's last report, as those of some other integration would."""

from collections.abc import Awaitable, Callable
from typing import Any

from homeassistant.components.button import ButtonEntity
from homeassistant.components.number import NumberEntity
from homeassistant.components.select import SelectEntity
from homeassistant.components.switch import SwitchEntity
from homeassistant.helpers.entity import Entity

from .car import Car, Report

type Shows = Callable[[Report], Any]
type Does = Callable[..., Awaitable[None]]


class CarEntity(Entity):
    """Writes its state with each report. None from `shows` makes it unavailable."""

    _attr_should_poll = False
    car: Car

    def __init__(self, domain: str, key: str, shows: Shows, **attributes: Any) -> None:
        self.domain, self.key, self.shows = domain, key, shows
        self._attr_name = key
        for name, value in attributes.items():
            setattr(self, f"_attr_{name}", value)

    @property
    def shown(self) -> Any:
        """Its part of the report."""
        return self.shows(self.car.report)

    @property
    def available(self) -> bool:
        """Whether it has anything to show."""
        return self.shown is not None

    async def async_added_to_hass(self) -> None:
        """Follow the car."""
        self.car.listeners.append(self._write)

    def _write(self) -> None:
        self.async_write_ha_state()


class Reading(CarEntity):
    """A sensor, a binary sensor or a tracker."""

    _last: Report | None = None

    @property
    def state(self) -> Any:
        """The value."""
        return {True: "on", False: "off"}[self.shown] if type(self.shown) is bool else self.shown

    def _write(self) -> None:
        # The echo of a command is no news from the device.
        if self.car.polled is not self._last:
            self._last = self.car.polled
            super()._write()


class Amps(CarEntity, NumberEntity):
    """The current."""

    def __init__(self, key: str, least: int, unit: str | None = "A") -> None:
        limits = {"native_min_value": least, "native_max_value": 48, "native_step": 1}
        super().__init__("number", key, lambda r: r.amps, native_unit_of_measurement=unit, **limits)

    @property
    def native_value(self) -> float:
        """The setting."""
        return float(self.shown)

    async def async_set_native_value(self, value: float) -> None:
        """Send it."""
        await self.car.command("amps", value)


class Enabled(CarEntity, SwitchEntity):
    """Whether the car may charge."""

    def __init__(
        self, key: str, shows: Shows = lambda r: r.enabled, details: Shows = lambda r: None
    ) -> None:
        super().__init__("switch", key, shows)
        self._details = details

    @property
    def is_on(self) -> bool:
        """The setting."""
        return bool(self.shown)

    @property
    def extra_state_attributes(self) -> Any:
        """What some integrations show nowhere else."""
        return self._details(self.car.report)

    async def async_turn_on(self, **kwargs: Any) -> None:
        """Start."""
        await self.car.command("enabled", 1)

    async def async_turn_off(self, **kwargs: Any) -> None:
        """Stop."""
        await self.car.command("enabled", 0)


class Choice(CarEntity, SelectEntity):
    """A select."""

    def __init__(self, key: str, options: list[str], shows: Shows, does: Does) -> None:
        super().__init__("select", key, shows, options=options)
        self._does = does

    @property
    def current_option(self) -> str:
        """The setting."""
        return str(self.shown)

    async def async_select_option(self, option: str) -> None:
        """Send it."""
        await self._does(option)


class Press(CarEntity, ButtonEntity):
    """A button."""

    def __init__(self, key: str, does: Does) -> None:
        super().__init__("button", key, lambda _: True)
        self._does = does

    async def async_press(self) -> None:
        """Send it."""
        await self._does()
