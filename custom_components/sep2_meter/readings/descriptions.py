"""How each kind of channel is shown."""

from typing import NamedTuple

from homeassistant.components.sensor import (
    DEVICE_CLASS_UNITS,
    SensorDeviceClass,
    SensorEntityDescription,
    SensorStateClass,
)
from homeassistant.const import UnitOfEnergy, UnitOfReactiveEnergy

from ..sep2 import Channel, Quantity, Service


class _Style(NamedTuple):
    device_class: SensorDeviceClass | None
    precision: int


_STYLES = {
    Quantity.POWER: _Style(SensorDeviceClass.POWER, 0),
    Quantity.APPARENT_POWER: _Style(SensorDeviceClass.APPARENT_POWER, 0),
    Quantity.REACTIVE_POWER: _Style(SensorDeviceClass.REACTIVE_POWER, 0),
    Quantity.POWER_FACTOR: _Style(SensorDeviceClass.POWER_FACTOR, 2),
    Quantity.VOLTAGE: _Style(SensorDeviceClass.VOLTAGE, 1),
    Quantity.CURRENT: _Style(SensorDeviceClass.CURRENT, 1),
    Quantity.FREQUENCY: _Style(SensorDeviceClass.FREQUENCY, 2),
    Quantity.FLOW: _Style(SensorDeviceClass.VOLUME_FLOW_RATE, 2),
    Quantity.TEMPERATURE: _Style(SensorDeviceClass.TEMPERATURE, 1),
    Quantity.PRESSURE: _Style(SensorDeviceClass.PRESSURE, 0),
    Quantity.ENERGY: _Style(SensorDeviceClass.ENERGY, 3),
    Quantity.APPARENT_ENERGY: _Style(None, 0),
    Quantity.REACTIVE_ENERGY: _Style(SensorDeviceClass.REACTIVE_ENERGY, 3),
    Quantity.VOLUME: _Style(SensorDeviceClass.VOLUME, 2),
}
_VOLUMES = {Service.GAS: SensorDeviceClass.GAS, Service.WATER: SensorDeviceClass.WATER}
_SHOWN_IN: dict[str | None, str] = {
    "Wh": UnitOfEnergy.KILO_WATT_HOUR,
    "varh": UnitOfReactiveEnergy.KILO_VOLT_AMPERE_REACTIVE_HOUR,
}
_WANTED = {"power", "power_import_peak", "energy_import", "energy_export", "volume_import", "flow"}

# The names in translations/en.json. Rarer combinations are named after their key.
_BY_PHASE = {
    *("power", "apparent_power", "reactive_power", "power_factor", "voltage", "current"),
    *("frequency", "energy_import", "energy_export"),
}
_BY_TIER = {"energy_import", "energy_export", "power_import_peak", "power_export_peak"}
NAMED = frozenset(
    {
        *_BY_PHASE,
        *(f"{kind}_phase" for kind in _BY_PHASE),
        *(f"{kind}{part}" for kind in _BY_TIER for part in ("", "_tier", "_block", "_tier_block")),
        *("energy_net", "energy_total", "energy_used", "power_import_average"),
        *("apparent_energy_import", "apparent_energy_export", "apparent_power_import_peak"),
        *("reactive_energy_import", "reactive_energy_export"),
        *("volume_import", "flow", "temperature", "pressure"),
    }
)


def describe(channel: Channel, service: Service) -> SensorEntityDescription:
    """The description of a channel's sensor."""
    style = _STYLES[channel.quantity]
    device_class = style.device_class
    if channel.quantity is Quantity.VOLUME:
        device_class = _VOLUMES.get(service, device_class)
    if device_class and channel.unit not in DEVICE_CLASS_UNITS[device_class]:
        device_class = None
    key = _translation_key(channel, service)
    own_key = channel.key.removeprefix(channel.point).strip("_")
    placeholders = {"phase": channel.phase, "tier": channel.tier, "block": channel.block}
    if key not in NAMED:
        key, placeholders = "other", {"name": own_key.replace("_", " ").capitalize()}
    return SensorEntityDescription(
        key=channel.key,
        translation_key=key,
        translation_placeholders={name: str(each) for name, each in placeholders.items() if each},
        device_class=device_class,
        state_class=_state_class(channel),
        native_unit_of_measurement=channel.unit,
        suggested_unit_of_measurement=_SHOWN_IN.get(channel.unit),
        suggested_display_precision=style.precision,
        # The Energy dashboard would offer a part beside its total, and count it twice.
        entity_registry_enabled_default=(
            channel.kind in _WANTED and not (channel.phase or channel.tier or channel.block)
        ),
    )


def _translation_key(channel: Channel, service: Service) -> str:
    kind = channel.kind
    if service is not Service.ELECTRICITY and kind == "energy_import":
        kind = "energy_used"
    parts = [name for name in ("phase", "tier", "block") if getattr(channel, name)]
    return "_".join([kind, *parts])


def _state_class(channel: Channel) -> SensorStateClass:
    if channel.cumulative:
        return SensorStateClass.TOTAL_INCREASING
    return SensorStateClass.TOTAL if channel.counted else SensorStateClass.MEASUREMENT
