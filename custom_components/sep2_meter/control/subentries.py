"""What every kind of controller does with its subentries: make one for each, and keep it saved."""

from abc import ABC, abstractmethod
from collections.abc import Sequence

from homeassistant.config_entries import ConfigSubentry
from homeassistant.core import CALLBACK_TYPE, HomeAssistant, callback

from .entity import Observable
from .memory import ControlMemory
from .sources import Sources


class SubentryControllers[C: Observable](ABC):
    """The base of a `ControllerKind`."""

    def __init__(
        self,
        hass: HomeAssistant,
        subentries: Sequence[ConfigSubentry],
        sources: Sources,
        memory: ControlMemory,
    ) -> None:
        self._hass, self._sources, self._memory = hass, sources, memory
        self._subentries = subentries
        self._controllers = {each.subentry_id: self._make(each) for each in subentries}
        self._stops = [self._async_keep_saved(each) for each in self._controllers.values()]

    async def async_stop(self) -> None:
        """Stop the controllers, and then the saving."""
        await self._async_stop_controllers()
        while self._stops:
            self._stops.pop()()

    @abstractmethod
    def _make(self, subentry: ConfigSubentry) -> C:
        """A controller that carries on from its record in the memory."""

    @abstractmethod
    async def _async_stop_controllers(self) -> None:
        """Leave the devices as they are."""

    @abstractmethod
    def _essentials(self, controller: C) -> object:
        """What a crash must not lose. A change in it is saved at once."""

    def _progress(self, controller: C) -> object:
        """What may wait some minutes to be saved."""
        return None

    @callback
    def _async_keep_saved(self, controller: C) -> CALLBACK_TYPE:
        saved: tuple[object, object] = None, None

        @callback
        def decided() -> None:
            nonlocal saved
            before, saved = saved, (self._essentials(controller), self._progress(controller))
            if saved != before:
                self._memory.async_changed(important=saved[0] != before[0])

        return controller.async_listen(decided)
