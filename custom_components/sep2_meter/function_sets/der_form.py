"""The ratings that the user enters, and what is wrong with them."""

from collections.abc import Mapping
from typing import Any

import probatio
from homeassistant.config_entries import ConfigEntry, ConfigSubentry
from homeassistant.helpers import selector

from ..sep2.der_information import DerControl, DerKind, Ratings

CONF_KIND, CONF_CONTROLS = "der_kind", "der_controls"
CONF_POWER, CONF_RAMP_RATE = "der_power", "der_ramp_rate"
CONF_CHARGE_POWER, CONF_DISCHARGE_POWER = "der_charge_power", "der_discharge_power"
CONF_CAPACITY, CONF_RESERVE = "der_capacity", "der_reserve"
CONF_APPARENT_POWER, CONF_REACTIVE_POWER = "der_apparent_power", "der_reactive_power"
CONF_POWER_FACTOR = "der_power_factor"
CONF_CONNECTED, CONF_OPERATING = "der_connected", "der_operating"
CONF_STATE_OF_CHARGE = "der_state_of_charge"
CONF_BATTERY_POWER, CONF_POSITIVE_CHARGING = "der_battery_power", "der_positive_charging"

_NEEDED = (CONF_KIND, CONF_POWER, CONF_RAMP_RATE)
_OF_A_BATTERY = (
    *(CONF_CHARGE_POWER, CONF_DISCHARGE_POWER, CONF_CAPACITY, CONF_RESERVE),
    *(CONF_STATE_OF_CHARGE, CONF_BATTERY_POWER),
)
# A lower power is one that was entered in kW.
_LEAST_POWER, _MOST_POWER = 100, 1_000_000


def _number(low: float, high: float, unit: str | None = None) -> selector.NumberSelector:
    config = selector.NumberSelectorConfig(
        min=low, max=high, step="any", mode=selector.NumberSelectorMode.BOX
    )
    if unit:
        config["unit_of_measurement"] = unit
    return selector.NumberSelector(config)


def _choice(key: str, options: list[str], *, multiple: bool = False) -> selector.SelectSelector:
    return selector.SelectSelector(
        selector.SelectSelectorConfig(options=options, translation_key=key, multiple=multiple)
    )


def _entity(*domains: str, device_class: str | None = None) -> selector.EntitySelector:
    config = selector.EntitySelectorConfig(domain=list(domains))
    if device_class:
        config["device_class"] = device_class
    return selector.EntitySelector(config)


def der_fields() -> dict[Any, Any]:
    """Nothing has a default, because a rating that the user has not entered is not known."""
    watts = _number(_LEAST_POWER, _MOST_POWER, "W")
    on_or_off = _entity("binary_sensor", "switch", "input_boolean")
    fields = {
        CONF_KIND: _choice(CONF_KIND, [each.name.lower() for each in DerKind]),
        CONF_POWER: watts,
        CONF_RAMP_RATE: _number(0, 100, "%/s"),
        CONF_APPARENT_POWER: _number(_LEAST_POWER, _MOST_POWER, "VA"),
        CONF_REACTIVE_POWER: _number(_LEAST_POWER, _MOST_POWER, "var"),
        CONF_POWER_FACTOR: _number(0.1, 1),
        CONF_CONTROLS: _choice(CONF_CONTROLS, [each.value for each in DerControl], multiple=True),
        CONF_CONNECTED: on_or_off,
        CONF_OPERATING: on_or_off,
        CONF_CHARGE_POWER: watts,
        CONF_DISCHARGE_POWER: watts,
        CONF_CAPACITY: _number(0.5, 1000, "kWh"),
        CONF_RESERVE: _number(0, 100, "%"),
        CONF_STATE_OF_CHARGE: _entity("sensor", device_class="battery"),
        CONF_BATTERY_POWER: _entity("sensor", device_class="power"),
        CONF_POSITIVE_CHARGING: selector.BooleanSelector(),
    }
    return {probatio.Optional(key): each for key, each in fields.items()}


def problem_with(options: Mapping[str, Any]) -> str | None:
    """The translation key of what keeps the options from describing a DER."""
    if any(options.get(key) is None for key in _NEEDED):
        return "der_incomplete"
    if _kind(options) is DerKind.SOLAR and any(key in options for key in _OF_A_BATTERY):
        return "der_no_battery"
    if options.get(CONF_APPARENT_POWER, _MOST_POWER) < options[CONF_POWER]:
        return "der_apparent_power"
    return None


def battery_of(entry: ConfigEntry, options: Mapping[str, Any]) -> ConfigSubentry | None:
    """The battery controller. Of several, none speaks for the whole home."""
    batteries = entry.get_subentries_of_type("battery")
    has_one = len(batteries) == 1 and _kind(options) is not DerKind.SOLAR
    return batteries[0] if has_one else None


def ratings_of(options: Mapping[str, Any], battery: Mapping[str, Any]) -> Ratings:
    """The nameplate, from the options and the battery controller's form."""
    capacity = options.get(CONF_CAPACITY) or battery.get("capacity")
    return Ratings(
        kind=_kind(options),
        power=options[CONF_POWER],
        apparent_power=options.get(CONF_APPARENT_POWER),
        reactive_power=options.get(CONF_REACTIVE_POWER),
        power_factor=options.get(CONF_POWER_FACTOR),
        charge_power=options.get(CONF_CHARGE_POWER),
        discharge_power=options.get(CONF_DISCHARGE_POWER),
        capacity=capacity and capacity * 1000,
        controls=frozenset(map(DerControl, options.get(CONF_CONTROLS, ()))),
    )


def _kind(options: Mapping[str, Any]) -> DerKind:
    return DerKind[options[CONF_KIND].upper()]
