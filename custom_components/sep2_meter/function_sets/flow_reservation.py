"""Asks the utility for the energy that the cars' cheap mode needs, and passes its answer on."""

import math
import time
from collections.abc import Mapping
from typing import Any

from homeassistant.core import callback

from ..control.car.granted import is_worth_asking
from ..control.reservations import PATIENCE, Answer, Need, Window
from ..sep2.flow_reservation import Flow, Reservation, ReservationClient, ReservationState
from ..sep2.signals.clock import Clock
from .part import FunctionSetPart

# An owner sets the time and the amount one after the other, and a charger's entities come and go.
_SETTLE, _LINGER = 15, 60
_BETWEEN_REQUESTS = 300
_MORE, _MORE_KWH = 1.1, 0.5
_STATES = {
    ReservationState.GRANTED: "granted",
    ReservationState.DENIED: "denied",
    ReservationState.REJECTED: "denied",
}


class ReservationPart(FunctionSetPart):
    """A `Reserver`. Each charger has at most one reservation, which outlasts a restart."""

    client: ReservationClient
    _deadlines: dict[str, float]
    """The Ready by that each charger's reservation was made for."""
    _outdated_since: dict[str, float]
    _saved: Mapping[str, Any]
    _clock = Clock()

    async def async_start(self) -> None:
        """Carry on with what was asked before."""
        self._saved = await self.store.async_load() or {}
        self._deadlines, self._outdated_since = dict(self._saved.get("deadlines", {})), {}
        self.client = ReservationClient(self.directory, self._saved.get("reservations", ()))
        self.on_stop.push_async_callback(lambda: self.store.async_save(self._record()))
        self.async_run(self.client)
        self.home.controllers.reserver = self
        self.on_stop.callback(setattr, self.home.controllers, "reserver", None)

    async def async_leave(self, *, switched_off: bool) -> None:
        """Give the windows back, unless this is likely a restart."""
        if switched_off or self.config_entry.disabled_by:
            await self.client.cancel_all()

    @callback
    def async_changed(self) -> None:
        """Cancel for a charger that is gone, and save."""
        for charger in self.client.reservations.keys() - self.config_entry.subentries.keys():
            self.client.cancel(charger)
        if (record := self._record()) != self._saved:
            self._saved = record
            self.store.async_delay_save(lambda: record)

    def diagnostics(self) -> dict[str, Any]:
        """What has become of each charger's request."""
        states = {name: each.state.value for name, each in self.client.reservations.items()}
        return super().diagnostics() | {"reservations": states}

    def reserve(self, charger: str, need: Need | None) -> Answer:
        """Keep a charger's reservation in step with its need, and say what is granted."""
        now, held = time.time(), self.client.reservations.get(charger)
        self._clock = self._clock.corrected(self.directory.now() + 0.5 - now, int(now))
        if held and need and _serves(held, self._deadlines.get(charger), need):
            self._outdated_since.pop(charger, None)
            return self._answer(held)
        if need and not is_worth_asking(need, now):
            need = None
        if not (held or need):
            self._outdated_since.pop(charger, None)
            return Answer()
        waited = now - self._outdated_since.setdefault(charger, now)
        too_soon = held and 0 <= self.directory.now() - held.created < _BETWEEN_REQUESTS
        if 0 <= waited < (_SETTLE if need else _LINGER) or (need and too_soon):
            return Answer(awaited=need is not None and waited < PATIENCE)
        del self._outdated_since[charger]
        if need:
            return self._answer(self._request(charger, need, now))
        self.client.cancel(charger)
        self.async_changed()
        return Answer()

    def _request(self, charger: str, need: Need, now: float) -> Reservation:
        start, end = (self._clock.theirs(int(at)) for at in (max(need.start, now), need.end))
        made = self.client.request(charger, Flow(start, end, need.energy * 1000, need.power))
        self._deadlines[charger] = need.deadline
        self.async_changed()
        return made

    def _answer(self, held: Reservation) -> Answer:
        if held.state not in _STATES:
            return Answer("requested", awaited=self.directory.now() - held.created < PATIENCE)
        grants = [each for each in held.grants if each.energy > 0 and each.power > 0]
        # Where all was granted, a car that is slow to start may finish in what is left of the time.
        whole = sum(each.energy for each in grants) >= round(held.wanted.energy)
        windows = (
            Window(
                self._clock.ours(each.start),
                self._clock.ours(each.end),
                math.inf if whole else each.energy / 1000,
                each.power,
            )
            for each in grants
        )
        return Answer(_STATES[held.state], tuple(windows))

    def _record(self) -> dict[str, Any]:
        held = self.client.reservations
        deadlines = {name: at for name, at in self._deadlines.items() if name in held}
        return {"reservations": self.client.stored(), "deadlines": deadlines}


def _serves(held: Reservation, deadline: float | None, need: Need) -> bool:
    """A need that shrinks is being met, and asking again could lose the window."""
    return deadline == need.deadline and (
        need.energy <= held.wanted.energy / 1000 * _MORE + _MORE_KWH
    )
