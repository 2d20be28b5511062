"""Starts and stops an entry's function sets, as the server offers them and the user allows."""

import asyncio
from collections.abc import Awaitable, Callable
from typing import TYPE_CHECKING, Any

from homeassistant.config_entries import ConfigEntry
from homeassistant.const import Platform
from homeassistant.core import CALLBACK_TYPE, HomeAssistant, callback
from homeassistant.helpers.entity_platform import AddConfigEntryEntitiesCallback

from ..const import LOGGER
from ..entry_changes import async_on_entry_change
from ..issues.monitor import Found, async_monitor
from ..sep2 import Sep2Error, Survey
from ..sep2.function_sets import may_have_signals
from ..storage import entry_store
from .kinds import PART_KINDS, async_load_part, is_allowed, may_have_parts
from .surroundings import Surroundings

if TYPE_CHECKING:
    from ..sep2.utility import Directory
    from .part import FunctionSetPart

# Home Assistant's shutdown, and a user who reloads the entry, wait for this.
_LEAVING_SECONDS = 10


async def async_remove_part_stores(hass: HomeAssistant, entry: ConfigEntry) -> None:
    """Delete what the function sets have stored, without loading them."""
    for name in PART_KINDS:
        await entry_store(hass, entry, name).async_remove()


class FunctionSetHost:
    """A function set that fails takes nothing else with it."""

    _set_up: Callable[..., Awaitable[None]]

    def __init__(self, home: Surroundings) -> None:
        self.parts: dict[str, FunctionSetPart] = {}
        """Those that run. One goes on even if the server stops offering it."""
        self._home = home
        self._directory: Directory | None = None
        self._survey: Survey | None = None
        self._options = home.entry.options
        self._failed: set[str] = set()
        """One that fails to start is left alone until the options change."""
        self._repair_checks: dict[str, CALLBACK_TYPE] = {}
        self._task: asyncio.Task[None] | None = None
        self._stale = self._stopped = False

    @property
    def offered(self) -> list[str]:
        """The function sets that the server has for us."""
        found = self._directory.found if self._directory else None
        return [name for name, kind in PART_KINDS.items() if found and kind.is_offered(found)]

    @callback
    def async_add_entities(self, platform: Platform, add: AddConfigEntryEntitiesCallback) -> None:
        """Take a platform's way of adding entities, for later."""
        self._home.adders[platform] = add

    @callback
    def async_start(self, set_up: Callable[..., Awaitable[None]]) -> None:
        """Begin to watch the server. `set_up` is given the platforms that a function set needs."""
        home, self._set_up = self._home, set_up
        home.entry.async_on_unload(home.supervisor.async_add_listener(self._supervisor_changed))
        async_on_entry_change(home.hass, home.entry, self._entry_changed)

    async def async_stop(self) -> None:
        """Stop them all, while the connection is still open."""
        self._stopped = True
        if self._task:
            # It may be waiting to set a platform up, which it can't during an unload.
            self._task.cancel()
            await asyncio.wait([self._task])
        await asyncio.gather(*(self._async_stop(name) for name in list(self.parts)))

    def diagnostics(self) -> dict[str, dict[str, Any]]:
        """Describe those that run."""
        return {name: part.diagnostics() for name, part in self.parts.items()}

    @callback
    def _supervisor_changed(self) -> None:
        survey = self._home.supervisor.survey
        if survey and survey is not self._survey:
            self._survey = survey
            if may_have_parts(survey):
                self._review_soon()

    @callback
    def _entry_changed(self) -> None:
        if (options := self._home.entry.options) != self._options:
            self._options, self._failed = options, set()
            for name, part in self.parts.items():
                if is_allowed(name, options):
                    part.async_options_changed()
            if self._directory:
                self._review_soon()

    @callback
    def _review_soon(self) -> None:
        self._stale = True
        if not self._stopped and (self._task is None or self._task.done()):
            self._task = self._home.entry.async_create_background_task(
                self._home.hass, self._async_review(), "function sets", eager_start=False
            )

    async def _async_review(self) -> None:
        entry = self._home.entry
        if self._directory is None:
            self._directory = await self._home.signals.async_get_directory()
            entry.async_on_unload(self._directory.add_listener(self._review_soon))
        directory = self._directory
        while self._stale:
            self._stale = False
            if self._survey and not may_have_signals(self._survey.capability):
                # Elsewhere the signals keep the directory up to date. Here it takes no request.
                directory.follow(self._survey)
                await directory.run_due([directory.step], lambda: None)
            for name in [each for each in self.parts if not is_allowed(each, entry.options)]:
                await self._async_stop(name, switched_off=True)
            for name in self.offered:
                is_new = name not in self.parts and name not in self._failed
                if is_new and is_allowed(name, entry.options):
                    await self._async_start(name, directory)

    async def _async_start(self, name: str, directory: Directory) -> None:
        try:
            make = await async_load_part(self._home.hass, name)
            await self._set_up(*make.PLATFORMS)
            if not is_allowed(name, self._home.entry.options):
                return  # it was switched off meanwhile
            part = self.parts[name] = make(name, self._home, directory)
            await part.async_start()
            self._monitor(name, part)
        except Exception:  # noqa: BLE001 - the other function sets go on
            LOGGER.exception("Unexpected error while starting %s", name)
            if name in self.parts:
                await self._async_stop(name)
            self._failed.add(name)

    async def _async_stop(self, name: str, *, switched_off: bool = False) -> None:
        try:
            await self.parts.pop(name).async_stop(_LEAVING_SECONDS, switched_off=switched_off)
        except (Sep2Error, TimeoutError) as err:
            LOGGER.warning("The server wasn't told that %s stopped: %s", name, str(err) or "slow")
        except Exception:  # noqa: BLE001 - the entry must still unload
            LOGGER.exception("Unexpected error while stopping %s", name)
        if switched_off and (check := self._repair_checks.get(name)):
            check()

    def _monitor(self, name: str, part: FunctionSetPart) -> None:
        """One monitor serves a function set however often it is switched on."""
        if not part.ISSUES:
            return

        def found() -> Found | None:
            return self.parts[name].issues() if name in self.parts else {}

        def subscribe(check: CALLBACK_TYPE) -> CALLBACK_TYPE:
            self._repair_checks[name] = check
            return lambda: None

        if name not in self._repair_checks:
            async_monitor(self._home.hass, self._home.entry, part.ISSUES, found, subscribe)
        part.on_stop.callback(part.async_add_listener(self._repair_checks[name]))
        self._repair_checks[name]()
