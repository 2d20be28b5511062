"""Adding a meter's tariff, and changing it from a date."""

from dataclasses import replace
from datetime import date
from typing import Any

import probatio
from homeassistant.config_entries import SOURCE_USER, ConfigSubentryFlow, SubentryFlowResult
from homeassistant.const import Platform
from homeassistant.data_entry_flow import AbortFlow
from homeassistant.helpers import config_validation as cv
from homeassistant.helpers import entity_registry as er
from homeassistant.helpers import selector
from homeassistant.util import dt as dt_util

from ..const import DOMAIN, LOGGER
from ..history.dashboard_prices import async_set_grid
from ..ids import async_sensor_id, unique_id
from ..tariff import SUBENTRY_TARIFF
from ..tariff.model import EnteredTariff, TariffError
from ..tariff.presets import Preset, load_presets
from ..tariff.stored import read_holiday, read_tariff, read_versions, write_tariff, write_versions
from ..tariff.validation import validate
from ..tariff.versions import TariffVersions
from ..tariff.words import TariffWords
from ..text import async_load_texts
from .certificate import one_of
from .tariff_forms import SECTIONS, flattened, tariff_schema

_CUSTOM = "custom"
# What belongs to the home, and so outlasts a change to another preset.
_OF_THE_HOME = ("export_price", "net_metering", "holiday_calendar", *SECTIONS["billing"])


class TariffFlow(ConfigSubentryFlow):
    """The kind of tariff, its prices, a week in words, and the Energy dashboard."""

    _presets: dict[str, Preset]
    _words: TariffWords
    _preset: Preset | None
    _shown: dict[str, Any]
    _tariff: EnteredTariff
    _since: date

    async def async_step_user(self, answer: dict[str, Any] | None = None) -> SubentryFlowResult:
        """Ask which tariff it is."""
        self._abort_if_second()
        await self._async_load()
        if answer is None:
            schema = self._preset_schema(next(iter(self._presets)))
            return self.async_show_form(step_id="user", data_schema=schema, last_step=False)
        return self._start(answer["preset"], None)

    async def async_step_reconfigure(
        self, answer: dict[str, Any] | None = None
    ) -> SubentryFlowResult:
        """Ask which tariff it is to be, and from when."""
        await self._async_load()
        today = dt_util.now().date()
        if answer is None:
            preset = self._stored().on(today).preset
            since = probatio.Required("effective_from", default=today.isoformat())
            schema = self._preset_schema(preset if preset and preset in self._presets else _CUSTOM)
            schema = schema.extend({since: selector.DateSelector()})
            return self.async_show_form(step_id="reconfigure", data_schema=schema, last_step=False)
        self._since = cv.date(answer["effective_from"])
        return self._start(answer["preset"], self._stored().on(max(today, self._since)))

    async def async_step_prices(self, answer: dict[str, Any]) -> SubentryFlowResult:
        """Take a preset's prices."""
        return await self._async_take(answer)

    async def async_step_custom(self, answer: dict[str, Any]) -> SubentryFlowResult:
        """Take a custom tariff."""
        return await self._async_take(answer)

    async def async_step_preview(self, answer: dict[str, Any] | None = None) -> SubentryFlowResult:
        """Show the result in words. Home Assistant's dialogs have no way back of their own."""
        has_dashboard = "energy" in self.hass.config.components
        offers_dashboard = has_dashboard and self._sensor("energy_import")
        if answer is None:
            choice = selector.SelectSelector(
                {"options": ["accept", "edit"], "translation_key": "tariff_verdict"}
            )
            week = self._words.describe(self._tariff, dt_util.now().date())
            effect = self._effect()
            if has_dashboard and not offers_dashboard:
                effect += f"\n\n{self._words.say('dashboard_later')}"
            return self.async_show_form(
                step_id="preview",
                data_schema=probatio.Schema(
                    {probatio.Required("verdict", default="accept"): choice}
                ),
                description_placeholders={"week": week, "effect": effect},
                last_step=not offers_dashboard,
            )
        if answer["verdict"] == "edit":
            return self._tariff_form()
        return await self.async_step_energy() if offers_dashboard else self._save()

    async def async_step_energy(self, answer: dict[str, Any] | None = None) -> SubentryFlowResult:
        """Offer to set the Energy dashboard."""
        errors = {}
        if answer is not None:
            self._abort_if_second()
            if not answer["set_energy_dashboard"] or await self._async_set_dashboard():
                return self._save()
            errors["base"] = "dashboard_failed"
        field = probatio.Required("set_energy_dashboard", default=False)
        schema = probatio.Schema({field: selector.BooleanSelector()})
        return self.async_show_form(
            step_id="energy", data_schema=schema, errors=errors, last_step=True
        )

    async def _async_load(self) -> None:
        self._words = TariffWords(await async_load_texts(self.hass), self.hass.config.currency)
        presets = await self.hass.async_add_executor_job(load_presets)
        self._presets = {key: self._words.translated(each) for key, each in presets.items()}

    def _preset_schema(self, default: str) -> probatio.Schema:
        titles = {key: each.title for key, each in self._presets.items()}
        return one_of("preset", titles | {_CUSTOM: self._words.say("custom")}, default)

    def _start(self, key: str, before: EnteredTariff | None) -> SubentryFlowResult:
        self._preset = self._presets.get(key)
        self._shown = _first_values(self._preset, before)
        return self._tariff_form()

    def _tariff_form(self, error: TariffError | None = None) -> SubentryFlowResult:
        # The frontend shows an error as plain text, so its names need no escaping.
        placeholders = dict(error.names) if error else {}
        if preset := self._preset:
            placeholders |= {
                "title": preset.title,
                "origin": self._origin(preset),
                "page_title": preset.page_title,
                "page_url": preset.page_url,
            }
        return self.async_show_form(
            step_id="prices" if preset else "custom",
            data_schema=tariff_schema(self._words, preset, self._shown),
            errors={"base": error.key} if error else None,
            description_placeholders=placeholders,
            last_step=False,
        )

    def _origin(self, preset: Preset) -> str:
        """Where the prices in the form come from."""
        offered = {name: self._shown[name] for name in preset.prices if name in self._shown}
        if offered != preset.known_prices:
            return self._words.say("prices_own")
        if preset.prices_date is None:
            return self._words.say("prices_unknown")
        key = "prices_with_riders" if preset.includes_riders else "prices_without_riders"
        return self._words.say(key, date=preset.prices_date.isoformat())

    async def _async_take(self, answer: dict[str, Any]) -> SubentryFlowResult:
        self._shown = flattened(answer, self._shown)
        try:
            self._tariff = _entered(self._preset, self._shown, self._words.say("other_times"))
            validate(self._tariff)
        except TariffError as err:
            return self._tariff_form(err)
        return await self.async_step_preview()

    def _effect(self) -> str:
        if self.source == SOURCE_USER:
            return self._words.say("effect_first")
        later = [day for day, _ in self._stored().changes if day >= self._since]
        kept = [day for day, _ in self._changed().changes if day > self._since]
        replaced = [day for day in later if day not in kept]
        days = {"effect_change": [self._since], "effect_replaces": replaced, "effect_keeps": kept}
        return " ".join(
            self._words.say(key, dates=self._words.dates(each))
            for key, each in days.items()
            if each
        )

    def _stored(self) -> TariffVersions:
        if (subentry := self._get_entry().subentries.get(self._reconfigure_subentry_id)) is None:
            raise AbortFlow("removed")
        return read_versions(subentry.data)

    def _changed(self) -> TariffVersions:
        return self._stored().changed(self._since, self._tariff, dt_util.now().date())

    def _save(self) -> SubentryFlowResult:
        self._abort_if_second()
        title = self._preset.title if self._preset else self._words.say("custom_title")
        if self.source == SOURCE_USER:
            data = write_versions(TariffVersions(self._tariff))
            return self.async_create_entry(title=title, data=data, unique_id=SUBENTRY_TARIFF)
        data, subentry = write_versions(self._changed()), self._get_reconfigure_subentry()
        ours = {self._words.say("custom_title"), *(each.title for each in self._presets.values())}
        title = title if subentry.title in ours else subentry.title
        return self.async_update_and_abort(self._get_entry(), subentry, title=title, data=data)

    def _abort_if_second(self) -> None:
        if self.source == SOURCE_USER and self._get_entry().get_subentries_of_type(SUBENTRY_TARIFF):
            raise AbortFlow("already_configured")

    def _sensor(self, key: str) -> er.RegistryEntry | None:
        entity_id = async_sensor_id(self.hass, self._get_entry(), key)
        sensor = er.async_get(self.hass).async_get(entity_id) if entity_id else None
        return sensor if sensor and not sensor.disabled else None

    async def _async_set_dashboard(self) -> bool:
        keys = ("energy_import", "energy_export", "power")
        sensors = {key: each for key in keys if (each := self._sensor(key))}
        device_id = next((each.device_id for each in sensors.values()), None)
        names = await async_load_texts(self.hass, "entity")
        # The price sensors come only once the tariff is saved, so their ids are reserved here.
        prices = ["price_import", "price_export"] if self._tariff.pays_export else ["price_import"]
        for key in prices:
            sensors[key] = self._sensor(key) or er.async_get(self.hass).async_get_or_create(
                Platform.SENSOR,
                DOMAIN,
                unique_id(self._get_entry(), key),
                config_entry=self._get_entry(),
                device_id=device_id,
                has_entity_name=True,
                object_id_base=names[f"sensor.{key}.name"],
            )
        try:
            entity_ids = {key: each.entity_id for key, each in sensors.items()}
            await async_set_grid(self.hass, **entity_ids)
        except Exception:  # noqa: BLE001 (a private interface may change in any way)
            LOGGER.exception("The Energy dashboard could not be set")
            return False
        return True


def _first_values(preset: Preset | None, before: EnteredTariff | None) -> dict[str, Any]:
    """What the form opens with."""
    if preset is None:
        return write_tariff(before) if before else {}
    offered = {**preset.known_prices, "net_metering": preset.tariff.get("net_metering", False)}
    if before is None:
        return offered
    if before.preset != preset.key:
        return offered | {k: v for k, v in write_tariff(before).items() if k in _OF_THE_HOME}
    fixed = set(map(read_holiday, preset.tariff.get("holidays", ())))
    added = tuple(each for each in before.holidays if each not in fixed)
    return offered | write_tariff(replace(before, holidays=added)) | dict(before.preset_prices)


def _lacks_a_price(preset: Preset | None, values: dict[str, Any]) -> bool:
    """The frontend opens a required number that has no value with 0, which is no answer."""
    if preset is None:
        return not any(values.get(key) for key in ("price", "periods", "export_price"))
    return any(values[name] == 0 for name in preset.prices.keys() - preset.known_prices.keys())


def _entered(preset: Preset | None, values: dict[str, Any], other_name: str) -> EnteredTariff:
    """The tariff that a form's values stand for."""
    if _lacks_a_price(preset, values):
        raise TariffError("price_missing")
    if preset is None:
        return read_tariff(values | {"other_name": values.get("other_name") or other_name})
    fixed = preset.with_prices(values)
    # The owner's answer decides on export, and their holidays come on top of the preset's.
    own = {"net_metering": values["net_metering"], "holidays": values.get("holidays")}
    tariff = read_tariff(values | fixed | own)
    holidays = (*map(read_holiday, fixed.get("holidays", ())), *tariff.holidays)
    return replace(tariff, holidays=holidays)
