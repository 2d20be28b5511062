"""The fields of the tariff dialog. Their names are the keys of the stored format."""

from collections.abc import Iterable, Mapping
from typing import Any

import probatio
from homeassistant.data_entry_flow import section
from homeassistant.helpers import config_validation as cv
from homeassistant.helpers import selector

from ..tariff.model import DAYS, DEMAND_MINUTES, HOLIDAY, MONTHS, WEEKDAYS
from ..tariff.presets import Preset
from ..tariff.stored import WEEKS
from ..tariff.words import TariffWords, capitalised

SECTIONS = {
    "billing": ("billing_day", "monthly_charge", "percentage"),
    "days_off": ("holidays", "holiday_calendar"),
    "more": ("tiers", "demand_charges", "other_name"),
}


class _Rows(selector.ObjectSelector):
    """Also takes rows as someone writes them by hand, in the YAML editor or through the API."""

    def __call__(self, data: Any) -> Any:
        rows = data if isinstance(data, list) else [data]
        if not all(isinstance(row, dict) for row in rows):
            raise probatio.Invalid("not_a_list")
        return super().__call__(
            [{k: _as_chosen(k, v) for k, v in row.items() if v not in (None, "")} for row in rows]
        )


def _as_chosen(field: str, value: Any) -> Any:
    """A value as its field's own control would give it."""
    match field:
        case "months":
            return [str(each) for each in cv.ensure_list(value)]
        case "month" | "minutes":
            return str(value)
        case "days":
            days = (str(each).lower() for each in cv.ensure_list(value))
            return [HOLIDAY if each == "holidays" else each for each in days]
        case "end" if value in ("24:00", "24:00:00"):
            return "00:00:00"
        case "start" | "end":
            return cv.time(value).isoformat()
    return value


def flattened(answer: Mapping[str, Any], shown: Mapping[str, Any]) -> dict[str, Any]:
    """An answer without its sections. One that wasn't sent keeps the values that it showed."""
    values = {key: value for key, value in answer.items() if key not in SECTIONS}
    for name, keys in SECTIONS.items():
        values |= answer.get(name, {key: shown[key] for key in keys if key in shown})
    return values


def tariff_schema(
    words: TariffWords, preset: Preset | None, shown: Mapping[str, Any]
) -> probatio.Schema:
    """The form for a preset's prices, or for a custom tariff, filled with flat values."""
    price = _number(f"{words.currency}/kWh")
    fields: dict[Any, Any] = {
        probatio.Required(name, default=shown.get(name, probatio.UNDEFINED)): price
        for name in (preset.prices if preset else ("price",))
    }

    def optional(key: str) -> probatio.Optional:
        # A default would come back when the field is emptied.
        suggestion = {"suggested_value": shown[key]} if key in shown else None
        return probatio.Optional(key, description=suggestion)

    if not preset:
        period = {"name": selector.TextSelector(), **_times(words)}
        period |= {"price": price, "export_price": price}
        fields[optional("periods")] = _list("tariff_period", period, "name", "price")
    fields[optional("export_price")] = price
    net_metering = probatio.Optional("net_metering", default=shown.get("net_metering", False))
    fields[net_metering] = selector.BooleanSelector()
    folded = _folded_fields(words)
    if preset:
        del folded["other_name"]
    for name, keys in SECTIONS.items():
        inner = {optional(key): folded[key] for key in keys if key in folded}
        fields[probatio.Optional(name)] = section(probatio.Schema(inner), {"collapsed": True})
    return probatio.Schema(fields)


def _folded_fields(words: TariffWords) -> dict[str, Any]:
    holiday = {
        "name": selector.TextSelector(),
        "month": _choice(words, "month", MONTHS),
        "day": _number(step=1),
        "week": _choice(words, "week", WEEKS),
        "weekday": _choice(words, "day", WEEKDAYS),
        "days_after_easter": _number(step=1),
        "observed": selector.BooleanSelector(),
    }
    tier = {
        "from_kwh": _number("kWh"),
        "extra_price": _number(f"{words.currency}/kWh"),
        "months": _choice(words, "month", MONTHS, multiple=True),
    }
    demand = {
        "price": _number(f"{words.currency}/kW"),
        "minutes": _choice(words, "minutes", DEMAND_MINUTES),
        **_times(words),
    }
    return {
        "billing_day": _number(step=1),
        "monthly_charge": _number(words.currency),
        "percentage": _number("%"),
        "holidays": _list("tariff_holiday", holiday, "name"),
        "holiday_calendar": selector.EntitySelector({"filter": {"domain": "calendar"}}),
        "tiers": _list("tariff_tier", tier, "from_kwh", "extra_price"),
        "demand_charges": _list("tariff_demand", demand, "price"),
        "other_name": selector.TextSelector(),
    }


def _times(words: TariffWords) -> dict[str, Any]:
    return {
        "start": selector.TimeSelector(),
        "end": selector.TimeSelector(),
        "days": _choice(words, "day", DAYS, multiple=True),
        "months": _choice(words, "month", MONTHS, multiple=True),
    }


def _list(key: str, fields: Mapping[str, Any], *required: str) -> selector.ObjectSelector:
    """A list of small forms. Its rows show their required fields."""
    config = selector.ObjectSelectorConfig(
        fields={
            name: {"selector": each, "required": name in required} for name, each in fields.items()
        },
        multiple=True,
        label_field=required[0],
        translation_key=key,
    )
    if len(required) > 1:
        config["description_field"] = required[1]
    return _Rows(config)


def _choice(
    words: TariffWords, kind: str, values: Iterable[object], *, multiple: bool = False
) -> selector.SelectSelector:
    options = [
        selector.SelectOptionDict(value=str(each), label=capitalised(words.say(f"{kind}_{each}")))
        for each in values
    ]
    mode = selector.SelectSelectorMode.LIST if multiple else selector.SelectSelectorMode.DROPDOWN
    return selector.SelectSelector({"options": options, "multiple": multiple, "mode": mode})


def _number(unit: str | None = None, step: float | None = None) -> selector.NumberSelector:
    config = selector.NumberSelectorConfig(mode=selector.NumberSelectorMode.BOX, step=step or "any")
    if unit:
        config["unit_of_measurement"] = unit
    return selector.NumberSelector(config)
