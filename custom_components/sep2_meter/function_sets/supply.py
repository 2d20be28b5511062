"""What billing and prepayment share: of the supplies that a server lists, they show the home's."""

import re
from abc import abstractmethod
from collections.abc import Sequence
from datetime import datetime
from typing import Any, ClassVar, Protocol

import probatio
from homeassistant.config_entries import ConfigEntry
from homeassistant.core import HomeAssistant, callback
from homeassistant.helpers import selector
from homeassistant.util import dt as dt_util

from ..issues.monitor import Found
from .part import FunctionSetPart

# An error quotes paths and the server's text, and either may hold a name or an account number.
_QUOTED = re.compile(r"""['"/].*""", re.DOTALL)
_LONGEST_LABEL = 64


class Listed(Protocol):
    """An agreement or a prepayment."""

    @property
    def key(self) -> str:
        """Its lasting name, which tells nothing of the customer."""

    @property
    def electricity(self) -> bool | None:
        """None if the server doesn't say."""

    @property
    def description(self) -> str | None:
        """What the server calls it."""


class SupplyPart[S: Listed](FunctionSetPart):
    """Where several supplies could be the home's electricity, none is shown until one is chosen."""

    NAME: ClassVar[str]
    CHOICE: ClassVar[str]
    """The key of the option that chooses, and of the repair that asks for it."""

    @property
    @abstractmethod
    def listed(self) -> Sequence[S]:
        """All that have something to show."""

    @abstractmethod
    def _async_show(self, supply: S) -> None:
        """Add the entities that a supply calls for."""

    @property
    def candidates(self) -> list[S]:
        """Those that are for electricity, or else those that may be."""
        known = [each for each in self.listed if each.electricity]
        return known or [each for each in self.listed if each.electricity is None]

    @property
    def supply(self) -> S | None:
        """The one to show. Another never takes the place of one that was chosen."""
        if chosen := self.config_entry.options.get(self.CHOICE):
            return next((each for each in self.listed if each.key == chosen), None)
        return found[0] if len(found := self.candidates) == 1 else None

    @classmethod
    def option_fields(cls, hass: HomeAssistant, entry: ConfigEntry) -> dict[Any, Any]:
        """Ask only where there is a choice, or one to take back."""
        runtime = getattr(entry, "runtime_data", None)
        part = runtime and runtime.function_sets.parts.get(cls.NAME)
        candidates, chosen = part.candidates if part else [], entry.options.get(cls.CHOICE)
        if len(candidates) <= 1 and not chosen:
            return {}
        labels = {chosen: chosen} if chosen else {}
        labels |= {each.key: (each.description or each.key)[:_LONGEST_LABEL] for each in candidates}
        options = [selector.SelectOptionDict(value=k, label=label) for k, label in labels.items()]
        field = probatio.Optional(cls.CHOICE, description={"suggested_value": chosen})
        return {field: selector.SelectSelector({"options": options})}

    @callback
    def async_options_changed(self) -> None:
        """Follow the choice."""
        self.async_changed()

    @callback
    def async_changed(self) -> None:
        """Show the latest."""
        if supply := self.supply:
            self._async_show(supply)
        super().async_changed()

    def issues(self) -> Found:
        """Ask for a choice."""
        return {self.CHOICE: {}} if self.candidates and not self.supply else {}

    def diagnostics(self) -> dict[str, Any]:
        """Counts and causes alone."""
        return {
            "errors": [_QUOTED.sub("…", each) for each in super().diagnostics()["errors"]],
            "electricity": [each.electricity for each in self.listed],
            "shown": self.supply is not None,
        }


def as_time(seconds: int | None) -> datetime | None:
    """A server's time as it states it."""
    return None if seconds is None else dt_util.utc_from_timestamp(seconds)
