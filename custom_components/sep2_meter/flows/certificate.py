"""The config flow's steps for choosing a certificate."""

from abc import abstractmethod
from collections.abc import Mapping
from functools import partial
from typing import Any

import probatio
from homeassistant.components.file_upload import process_uploaded_file
from homeassistant.config_entries import (
    SOURCE_REAUTH,
    SOURCE_RECONFIGURE,
    ConfigEntry,
    ConfigFlow,
    ConfigFlowResult,
)
from homeassistant.exceptions import HomeAssistantError
from homeassistant.helpers import selector
from homeassistant.util import dt as dt_util

from .. import sep2
from ..connection.entry_data import EntryData
from ..connection.keystore import async_get_keystore
from ..connection.probe import other_entries
from ..text import plain
from .changes import async_use_identity

CONF_CERTIFICATE = "certificate"
CONF_PRIVATE_KEY = "private_key"
CONF_PASSPHRASE = "passphrase"
CONF_LFDI = "lfdi"

MULTILINE = selector.TextSelector(selector.TextSelectorConfig(multiline=True))
_PASSWORD = selector.TextSelector(
    selector.TextSelectorConfig(type=selector.TextSelectorType.PASSWORD)
)
_FILE = selector.FileSelector(
    selector.FileSelectorConfig(accept=".pem,.crt,.cer,.cert,.der,.key,.p12,.pfx,.p7b,.txt")
)
_PASTE_SCHEMA = probatio.Schema(
    {
        probatio.Required(CONF_CERTIFICATE): MULTILINE,
        probatio.Optional(CONF_PRIVATE_KEY): MULTILINE,
        probatio.Optional(CONF_PASSPHRASE): _PASSWORD,
    }
)
_UPLOAD_SCHEMA = probatio.Schema(
    {
        probatio.Optional(CONF_CERTIFICATE): _FILE,
        probatio.Optional(CONF_PRIVATE_KEY): _FILE,
        probatio.Optional(CONF_PASSPHRASE): _PASSWORD,
    }
)
_ENOUGH_TO_REFUSE = 1024 * 1024


def one_of(field: str, labels: dict[str, str], default: str) -> probatio.Schema:
    """A form with one list to choose from."""
    options = [selector.SelectOptionDict(value=key, label=label) for key, label in labels.items()]
    config = selector.SelectSelectorConfig(options=options, mode=selector.SelectSelectorMode.LIST)
    return probatio.Schema(
        {probatio.Required(field, default=default): selector.SelectSelector(config)}
    )


class CertificateSteps(ConfigFlow):
    """Hands a stored identity to the flow's entry or, where it has none, to the next step."""

    def __init__(self) -> None:
        self._generated: sep2.Identity | None = None
        self._uploads: dict[str, bytes] = {}

    @abstractmethod
    async def async_identity_chosen(self, identity: sep2.Identity) -> ConfigFlowResult:
        """Go on with adding a meter."""

    async def _async_chosen(self, identity: sep2.Identity) -> ConfigFlowResult:
        if self.source not in (SOURCE_REAUTH, SOURCE_RECONFIGURE):
            return await self.async_identity_chosen(identity)
        await async_use_identity(self.hass, self._entry, identity.lfdi)
        return self.async_abort(
            reason="certificate_chosen", description_placeholders={"lfdi": identity.lfdi}
        )

    @property
    def _entry(self) -> ConfigEntry:
        return self.hass.config_entries.async_get_known_entry(self.context["entry_id"])

    async def async_step_reauth(self, entry_data: Mapping[str, Any]) -> ConfigFlowResult:
        """Handle a lasting refusal, or a key that is missing from the store."""
        return await self.async_step_reauth_confirm()

    async def async_step_reauth_confirm(self, _: dict[str, Any] | None = None) -> ConfigFlowResult:
        """Offer the ways to another certificate."""
        entry = self._entry
        return self.async_show_menu(
            step_id="reauth_confirm",
            menu_options=await self._async_options(),
            description_placeholders={
                "meter": plain(entry.title),
                "lfdi": EntryData.of(entry).identity,
            },
        )

    async def _async_options(self) -> list[str]:
        """The ways to a certificate, for a menu."""
        stored = ["stored"] if await self._async_stored() else []
        return [*stored, "generate", "paste", "upload"]

    async def async_step_certificate(self, _: dict[str, Any] | None = None) -> ConfigFlowResult:
        """Ask where the certificate comes from."""
        options = await self._async_options()
        return self.async_show_menu(step_id="certificate", menu_options=options)

    async def async_step_generate(self, answer: dict[str, Any] | None = None) -> ConfigFlowResult:
        """Make a certificate. It is stored before its LFDI is shown: dialogs get closed."""
        if self._generated is None:
            self._generated = sep2.Identity.generate()
            if not await self._async_keep(self._generated):
                return self.async_abort(reason="not_saved")
        if answer is not None:
            return await self._async_chosen(self._generated)
        return self.async_show_form(
            step_id="generate", description_placeholders={"lfdi": self._generated.lfdi}
        )

    async def async_step_stored(self, answer: dict[str, Any] | None = None) -> ConfigFlowResult:
        """Reuse a certificate from an earlier set-up or another meter."""
        stored = await self._async_stored()
        if answer is not None and answer[CONF_LFDI] in stored:
            return await self._async_chosen(stored[answer[CONF_LFDI]])
        labels = {lfdi: f"{lfdi} ({each.expires:%Y-%m-%d})" for lfdi, each in stored.items()}
        entries = map(EntryData.of, other_entries(self.hass))
        working = (each.identity for each in entries if each.enrolled)
        best = next((lfdi for lfdi in (*working, *stored) if lfdi in stored), "")
        return self.async_show_form(step_id="stored", data_schema=one_of(CONF_LFDI, labels, best))

    async def async_step_paste(self, answer: dict[str, Any] | None = None) -> ConfigFlowResult:
        """Take a certificate and key as text."""
        texts = [(answer or {}).get(field, "") for field in (CONF_CERTIFICATE, CONF_PRIVATE_KEY)]
        return await self._async_import("paste", _PASTE_SCHEMA, answer, texts)

    async def async_step_upload(self, answer: dict[str, Any] | None = None) -> ConfigFlowResult:
        """Take a certificate and key as files."""
        files = []
        for field in (CONF_CERTIFICATE, CONF_PRIVATE_KEY):
            if file_id := (answer or {}).get(field):
                # Reading an upload deletes it, but the form is sent again after a wrong passphrase.
                if file_id not in self._uploads:
                    self._uploads[file_id] = await self.hass.async_add_executor_job(
                        self._read_upload, file_id
                    )
                files.append(self._uploads[file_id])
        return await self._async_import("upload", _UPLOAD_SCHEMA, answer, files)

    def _read_upload(self, file_id: str) -> bytes:
        try:
            with process_uploaded_file(self.hass, file_id) as path, path.open("rb") as file:
                return file.read(_ENOUGH_TO_REFUSE)
        except ValueError:
            return b""

    async def _async_import(
        self,
        step_id: str,
        schema: probatio.Schema,
        answer: dict[str, Any] | None,
        sources: list[str] | list[bytes],
    ) -> ConfigFlowResult:
        errors = {}
        if answer is not None:
            load = partial(sep2.load_identity, *sources, passphrase=answer.get(CONF_PASSPHRASE))
            try:
                identity = await self.hass.async_add_executor_job(load)
            except sep2.CertificateError as err:
                errors["base"] = err.problem.value
            else:
                if await self._async_keep(identity):
                    return await self._async_chosen(identity)
                errors["base"] = "not_saved"
        return self.async_show_form(
            step_id=step_id,
            data_schema=self.add_suggested_values_to_schema(schema, answer),
            errors=errors,
        )

    async def _async_keep(self, identity: sep2.Identity) -> bool:
        try:
            await (await async_get_keystore(self.hass)).async_add(identity)
        except HomeAssistantError:
            return False
        return True

    async def _async_stored(self) -> dict[str, sep2.Identity]:
        identities = (await async_get_keystore(self.hass)).identities
        now = dt_util.utcnow()
        return {lfdi: each for lfdi, each in reversed(identities.items()) if each.expires > now}
