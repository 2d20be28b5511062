"""Sends commands to a device that may hang or raise anything, and notices other people's."""

import asyncio
from collections import deque
from collections.abc import Awaitable, Callable, Collection, Mapping, Sequence
from typing import Any

from homeassistant.const import ATTR_ENTITY_ID, ATTR_SERVICE, ATTR_SERVICE_DATA, EVENT_CALL_SERVICE
from homeassistant.core import (
    CALLBACK_TYPE,
    Context,
    Event,
    HomeAssistant,
    callback,
    split_entity_id,
)
from homeassistant.helpers import config_validation as cv
from homeassistant.helpers.script import Script, async_validate_actions_config

from ..const import DOMAIN, LOGGER
from .states import as_list

# A cloud car may take 30 s to wake before it hears a command.
TIMEOUT = 45

type Command = Callable[[HomeAssistant, Context], Awaitable[object]]


def entity_command(entity_id: str, action: str, **data: Any) -> Command:
    """An action of an entity's own domain, such as `set_value`, `select_option` or `press`."""
    return lambda hass, context: hass.services.async_call(
        split_entity_id(entity_id)[0],
        action,
        {ATTR_ENTITY_ID: entity_id, **data},
        blocking=True,
        context=context,
    )


def user_command(actions: Sequence[Mapping[str, Any]], **variables: Any) -> Command:
    """What a user entered in an action selector."""

    async def run(hass: HomeAssistant, context: Context) -> None:
        sequence = await async_validate_actions_config(hass, cv.SCRIPT_SCHEMA(actions))
        script = Script(hass, sequence, DOMAIN, DOMAIN, log_exceptions=False)
        try:
            await script.async_run(variables, context)
        finally:
            await script.async_unload()

    return run


class Commander:
    """One device's commands. They run beside the controller, which never waits for one."""

    def __init__(self, hass: HomeAssistant, name: str) -> None:
        self._hass, self._name = hass, name
        self._task: asyncio.Task[None] | None = None
        self._contexts: deque[str] = deque(maxlen=20)
        self.error: str | None = None
        """Why the latest command failed."""

    @property
    def busy(self) -> bool:
        """Whether a command is under way."""
        return self._task is not None and not self._task.done()

    @callback
    def async_begin(self, job: Callable[[], Awaitable[None]]) -> None:
        """Run a job that calls `async_send`, in place of one that is still under way."""
        before = self._task if self.busy else None

        async def run() -> None:
            if before:
                before.cancel()
                await asyncio.wait([before], timeout=1)
            await job()

        self._task = self._hass.async_create_background_task(run(), f"{DOMAIN} {self._name}")

    async def async_send(self, command: Command) -> bool:
        """Send a command, and return whether the device took it."""
        context = Context()
        self._contexts.append(context.id)
        try:
            async with asyncio.timeout(TIMEOUT):
                await command(self._hass, context)
        except Exception as err:  # noqa: BLE001 - integrations let their libraries' errors through
            error = str(err) or type(err).__name__
            log = LOGGER.debug if self.error else LOGGER.warning
            log("%s did not take a command, which will be repeated: %s", self._name, error)
            self.error = error
            return False
        self.error = None
        return True

    async def async_finish(self, patience: float) -> None:
        """Give the command under way some seconds, and then drop it."""
        if self._task and not self._task.done():
            await asyncio.wait([self._task], timeout=patience)
            self._task.cancel()
            await asyncio.wait([self._task], timeout=1)

    @callback
    def async_watch_others(
        self, entity_ids: Collection[str], listener: Callable[[str], None]
    ) -> CALLBACK_TYPE:
        """Call back when a person or an automation commands an entity. The call may yet fail."""

        def targets(call: Mapping[str, Any]) -> list[str]:
            named = as_list(call[ATTR_SERVICE_DATA].get(ATTR_ENTITY_ID))
            return [each for each in entity_ids if each in named]

        @callback
        def concerns_us(call: Mapping[str, Any]) -> bool:
            return call[ATTR_SERVICE] != "update_entity" and bool(targets(call))

        @callback
        def called(event: Event[Mapping[str, Any]]) -> None:
            if not {event.context.id, event.context.parent_id} & {*self._contexts}:
                for each in targets(event.data):
                    listener(each)

        return self._hass.bus.async_listen(EVENT_CALL_SERVICE, called, concerns_us)
