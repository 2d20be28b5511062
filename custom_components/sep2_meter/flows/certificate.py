"""The config flow's steps for choosing a certificate."""

from abc import abstractmethod
from functools import partial
from typing import Any

import probatio
from homeassistant.components.file_upload import process_uploaded_file
from homeassistant.config_entries import ConfigFlow, ConfigFlowResult
from homeassistant.exceptions import HomeAssistantError
from homeassistant.helpers import selector
from homeassistant.util import dt as dt_util

from .. import sep2
from ..connection.keystore import async_get_keystore
from ..connection.probe import other_entries
from ..const import CONF_ENROLLED, CONF_IDENTITY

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


class CertificateSteps(ConfigFlow):
    """Ends, whichever way the user goes, in `async_identity_chosen` with a stored identity."""

    def __init__(self) -> None:
        self._generated: sep2.Identity | None = None
        self._uploads: dict[str, bytes] = {}

    @abstractmethod
    async def async_identity_chosen(self, identity: sep2.Identity) -> ConfigFlowResult:
        """Go on with the flow."""

    async def async_certificate_options(self) -> list[str]:
        """The ways to a certificate, for a menu."""
        stored = ["stored"] if await self._async_stored() else []
        return [*stored, "generate", "paste", "upload"]

    async def async_step_certificate(self, _: dict[str, Any] | None = None) -> ConfigFlowResult:
        """Ask where the certificate comes from."""
        options = await self.async_certificate_options()
        return self.async_show_menu(step_id="certificate", menu_options=options)

    async def async_step_generate(self, answer: dict[str, Any] | None = None) -> ConfigFlowResult:
        """Make a certificate. It is stored before its LFDI is shown: dialogs get closed."""
        if self._generated is None:
            self._generated = sep2.Identity.generate()
            if not await self._async_keep(self._generated):
                return self.async_abort(reason="not_saved")
        if answer is not None:
            return await self.async_identity_chosen(self._generated)
        return self.async_show_form(
            step_id="generate", description_placeholders={"lfdi": self._generated.lfdi}
        )

    async def async_step_stored(self, answer: dict[str, Any] | None = None) -> ConfigFlowResult:
        """Reuse a certificate from an earlier set-up or another meter."""
        stored = await self._async_stored()
        if answer is not None and answer[CONF_LFDI] in stored:
            return await self.async_identity_chosen(stored[answer[CONF_LFDI]])
        options = [
            selector.SelectOptionDict(value=lfdi, label=f"{lfdi} ({identity.expires:%Y-%m-%d})")
            for lfdi, identity in stored.items()
        ]
        choice = selector.SelectSelector(
            selector.SelectSelectorConfig(options=options, mode=selector.SelectSelectorMode.LIST)
        )
        entries = other_entries(self.hass)
        working = (each.data[CONF_IDENTITY] for each in entries if each.data[CONF_ENROLLED])
        best = next((lfdi for lfdi in (*working, *stored) if lfdi in stored), "")
        field = probatio.Required(CONF_LFDI, default=best)
        return self.async_show_form(step_id="stored", data_schema=probatio.Schema({field: choice}))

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
                    return await self.async_identity_chosen(identity)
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
