"""Runs an entry's session: finds the way to its meter, and says whether the meter is there."""

import asyncio
from collections.abc import Callable, Mapping
from enum import Enum, auto
from typing import Protocol

from homeassistant.config_entries import ConfigEntry
from homeassistant.core import CALLBACK_TYPE, HomeAssistant, callback
from homeassistant.helpers.dispatcher import async_dispatcher_connect, async_dispatcher_send

from .. import sep2
from ..const import CONF_POWER_INTERVAL, DEFAULT_POWER_INTERVAL, DOMAIN, LOGGER, max_age
from .endpoint import EntryEndpoint
from .keystore import KeyStore

_RENEWAL_INTERVAL = 5 * 60
_ENROLMENT_PAUSE = 75
_SECOND_CHANCE_SECONDS = 4
_FAILURES_BEFORE_SEARCH = 3


class Presence(Enum):
    """Whether the meter counts as there. A failure alone doesn't make it gone."""

    NOT_MET = auto()
    PRESENT = auto()
    GONE = auto()


class KnownReadings(Protocol):
    """What the meter is known to offer, also from before this session."""

    @property
    def channels(self) -> Mapping[str, sep2.Channel]:
        """Those that have had a value, by key."""

    @property
    def point_keys(self) -> Mapping[str, str]:
        """The points' keys by mRID."""

    def async_surveyed(self, survey: sep2.Survey) -> None:
        """Take in a new survey."""


class Supervisor(sep2.SessionOwner):
    """Owns the session. Others may send requests through `meter` while it is `healthy`."""

    def __init__(
        self, hass: HomeAssistant, entry: ConfigEntry, keys: KeyStore, known: KnownReadings
    ) -> None:
        self._hass, self._entry, self._known = hass, entry, known
        self._signal = f"{DOMAIN}_link_{entry.entry_id}"
        self.session = sep2.Session(None, self)
        self.meter, self.health = self.session.meter, self.session.health
        self.endpoint = EntryEndpoint(
            hass, entry, keys, self.session.connection, has_readings=self.had_readings()
        )
        self._presence = Presence.NOT_MET
        self._gone_timer: asyncio.TimerHandle | None = None
        self._renew_at = 0.0

    @property
    def survey(self) -> sep2.Survey | None:
        """The latest, which stays while the meter is away."""
        return self.session.survey

    @property
    def healthy(self) -> bool:
        """Whether requests are welcome."""
        return self.session.ready

    @property
    def connected(self) -> bool:
        """Whether the meter counts as there."""
        return self._presence is Presence.PRESENT

    @callback
    def async_add_listener(self, listener: CALLBACK_TYPE) -> Callable[[], None]:
        """Hear of each failure and recovery, and of a new survey, address or certificate."""

        @callback  # or else the dispatcher would run a plain function in a thread
        def heard() -> None:
            listener()

        return async_dispatcher_connect(self._hass, self._signal, heard)

    @callback
    def async_renew_now(self) -> None:
        """Try the entry's next certificate."""
        self._renew_at = 0
        self.session.wake()
        self._notify()

    async def async_close(self) -> None:
        """Let go of the meter."""
        await self.endpoint.async_remember()
        self._cancel_gone_timer()
        await self.session.close()

    # What the session asks and tells

    def backoff(self) -> sep2.Backoff:
        """Enrolment takes days, so a meter that has never been read is asked less often."""
        usual = super().backoff()
        if self.endpoint.data.enrolled:
            return usual
        return sep2.Backoff((*usual.pauses, _ENROLMENT_PAUSE), usual.longest_retry_after)

    def known_points(self) -> Mapping[str, str]:
        """The points' keys by mRID."""
        return self._known.point_keys

    def had_readings(self) -> bool:
        """Whether a reading has ever had a value."""
        return bool(self._known.channels)

    def wants_keep_alive(self) -> bool:
        """Only while there is something to poll."""
        return self.had_readings() and not self._entry.pref_disable_polling

    async def prepare(self) -> None:
        """Point the connection at the entry's meter."""
        await self.endpoint.async_prepare()

    async def reroute(self, error: sep2.Sep2Error) -> bool:
        """Try the next certificate, or look for the meter elsewhere."""
        if self._renewal_due or isinstance(error, sep2.RefusedError):
            return await self._async_renew()
        if self.health.failures < _FAILURES_BEFORE_SEARCH or isinstance(error, sep2.StrainError):
            return False
        return await self.endpoint.async_follow()

    async def maintain(self) -> None:
        """Store what the connection has learned, and try the next certificate when that is due."""
        await self.endpoint.async_remember()
        if self._renewal_due:
            await self._async_renew()

    def surveyed(self, survey: sep2.Survey) -> None:
        """Pass a survey on."""
        self._known.async_surveyed(survey)

    def updated(self) -> None:
        """Judge the meter's presence, and tell the listeners."""
        if self.healthy:
            self.endpoint.async_worked()
            self._cancel_gone_timer()
            if self._presence is Presence.GONE:
                LOGGER.info("%s is back", self._entry.title)
            self._presence = Presence.PRESENT
        elif self._gone_timer is None and self._presence is not Presence.GONE:
            self._gone_timer = self._hass.loop.call_at(self._gone_at(), self._gone)
        self._notify()

    @property
    def _renewal_due(self) -> bool:
        return self.endpoint.next_identity is not None and self._hass.loop.time() >= self._renew_at

    async def _async_renew(self) -> bool:
        self._renew_at = self._hass.loop.time() + _RENEWAL_INTERVAL
        if renewed := await self.endpoint.async_renew():
            self._notify()
        return renewed

    def _gone_at(self) -> float:
        """A meter that has failed is gone once its power reading has grown too old."""
        now, health = self._hass.loop.time(), self.health
        grace = max_age(self._entry.options.get(CONF_POWER_INTERVAL, DEFAULT_POWER_INTERVAL))
        # A meter that answers each time it has had its rest is not gone.
        rest = self.session.pause if health.failures > 1 else 0
        return max((health.last_answer or now) + grace, now + rest + _SECOND_CHANCE_SECONDS)

    def _gone(self) -> None:
        # Two calls, because the log's page lists all that one call wrote under its first message.
        if self.endpoint.data.enrolled:
            LOGGER.warning("%s is unavailable: %s", self._entry.title, self.health.cause)
        else:
            LOGGER.warning("%s can't be read yet: %s", self._entry.title, self.health.cause)
        self._gone_timer, self._presence = None, Presence.GONE
        self._notify()

    def _cancel_gone_timer(self) -> None:
        if self._gone_timer:
            self._gone_timer.cancel()
            self._gone_timer = None

    def _notify(self) -> None:
        async_dispatcher_send(self._hass, self._signal)
