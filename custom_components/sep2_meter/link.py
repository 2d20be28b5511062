"""Keeps an entry in touch with its meter, for years: recovery, rediscovery and renewal."""

import asyncio
from collections.abc import Callable
from contextlib import suppress

from homeassistant.config_entries import ConfigEntry
from homeassistant.core import CALLBACK_TYPE, HomeAssistant, callback

from . import sep2
from .catalog import Catalog
from .const import DETAILS_INTERVAL, LOGGER
from .health import Health
from .keystore import KeyStore
from .route import Route

_RENEWAL_INTERVAL = 5 * 60
_RESURVEY_SECONDS = 30
_KEEP_ALIVE_SECONDS = 26  # sooner than the pool or a Riva closes an idle connection
_SECOND_CHANCE_SECONDS = 4
_ACCESS_CHECK_PAUSE = 60


class MeterLink:
    """Owns the connection. Others may send requests through `meter` while it is `healthy`."""

    def __init__(
        self,
        hass: HomeAssistant,
        entry: ConfigEntry,
        keys: KeyStore,
        catalog: Catalog,
        grace: float,
    ) -> None:
        """The meter counts as gone when it has failed, and been silent for `grace` seconds."""
        self._hass, self._entry, self._catalog = hass, entry, catalog
        self._grace = grace
        self.meter = sep2.Meter(sep2.Connection(None, self._observe))
        self.route = Route(
            hass, entry, keys, self.meter.connection, has_readings=bool(catalog.channels)
        )
        self.survey: sep2.Survey | None = None
        self.health = Health()
        self.connected = False
        self._usable = asyncio.Event()
        self._wake = asyncio.Event()
        self._listeners: list[CALLBACK_TYPE] = []
        self._needs_survey = True
        self._recovering = False
        self._reported_gone = False
        self._gone_timer: asyncio.TimerHandle | None = None
        self._review_at = self._renew_at = self._kept_alive = 0.0
        self._doubt_pause = _RESURVEY_SECONDS
        self._access_in_doubt, self._access_check_at = False, 0.0
        self._stopped = False

    @property
    def healthy(self) -> bool:
        """Whether requests are welcome: the meter is surveyed and is not being left alone."""
        return self._usable.is_set()

    async def async_wait_healthy(self) -> None:
        """Return when requests are welcome."""
        while not self.healthy:
            await self._usable.wait()

    @callback
    def async_add_listener(self, listener: CALLBACK_TYPE) -> Callable[[], None]:
        """Hear of each failure and recovery, and of a new survey, address or certificate."""
        self._listeners.append(listener)
        return lambda: self._listeners.remove(listener)

    @callback
    def async_review_now(self) -> None:
        """Look whether the meter's resources have moved."""
        self._review_at = 0
        self._wake.set()

    @callback
    def async_renew_now(self) -> None:
        """Try the entry's next certificate."""
        self._renew_at = 0
        self._wake.set()
        self._notify()

    async def async_run(self) -> None:
        """Run until cancelled."""
        while True:
            try:
                await self.route.async_remember()
                await (self._async_maintain() if self.healthy else self._async_recover())
            except Exception:  # noqa: BLE001 - if this task ended, readings would never return
                LOGGER.exception("Unexpected error while talking to %s", self._entry.title)
                await asyncio.sleep(_RESURVEY_SECONDS)

    async def async_close(self) -> None:
        """Let go of the meter."""
        self._stopped = True
        self._cancel_gone_timer()
        await self.route.async_remember()
        await self.meter.connection.close()

    async def _async_maintain(self) -> None:
        """Do the chore that is due, or wait for the next."""
        chores = [(self._review_at, self._async_review)]
        if self.route.next_identity:
            chores.append((self._renew_at, self._async_renew))
        if self._access_in_doubt:
            chores.append((self._access_check_at, self._async_check_access))
        if self._catalog.channels and not self._entry.pref_disable_polling:
            quiet_since = max(self.health.last_answer or 0, self._kept_alive)
            chores.append((quiet_since + _KEEP_ALIVE_SECONDS, self._async_keep_alive))
        due, chore = min(chores, key=lambda each: each[0])
        if due <= self._hass.loop.time():
            await chore()
            return
        self._wake.clear()
        with suppress(TimeoutError):
            async with asyncio.timeout_at(min(due, self._hass.loop.time() + _KEEP_ALIVE_SECONDS)):
                await self._wake.wait()

    async def _async_keep_alive(self) -> None:
        self._kept_alive = self._hass.loop.time()
        with suppress(sep2.Sep2Error):
            await self.meter.keep_alive()

    async def _async_check_access(self) -> None:
        """Tell a refused certificate from one resource that is forbidden to us."""
        try:
            await self.meter.check()
        except sep2.ChangedError as err:
            self.async_changed(err)
        except sep2.Sep2Error as err:
            if isinstance(err, sep2.LinkError) and self.healthy:
                self._failed(err)
        finally:
            self._access_in_doubt = False
            self._access_check_at = self._hass.loop.time() + _ACCESS_CHECK_PAUSE

    def _plan_review(self) -> None:
        """A meter that is still starting up lists too little, so that is looked at again soon."""
        survey, pause = self.survey, DETAILS_INTERVAL
        if survey and not survey.channels and self._catalog.channels:
            pause = _RESURVEY_SECONDS
        elif survey and not survey.complete:
            pause = self._doubt_pause = min(2 * self._doubt_pause, DETAILS_INTERVAL)
        else:
            self._doubt_pause = _RESURVEY_SECONDS
        self._review_at = self._hass.loop.time() + pause

    async def _async_review(self) -> None:
        try:
            await self.meter.review()
            if self.survey and not self.survey.complete:
                await self._async_survey()
                self._notify()
        except sep2.ChangedError as err:
            self.async_changed(err)
        except sep2.Sep2Error as err:
            LOGGER.debug("Could not review %s: %s", self._entry.title, err)
            if isinstance(err, sep2.LinkError) and self.healthy:
                self._failed(err)
        finally:
            self._plan_review()

    @callback
    def async_changed(self, reason: sep2.ChangedError) -> None:
        """Stop reading until there is a new survey."""
        if not self._needs_survey:
            LOGGER.debug("Surveying %s again: %s", self._entry.title, reason)
            self._needs_survey = True
            self.health.failures += 1
            self._usable.clear()
            self._wake.set()

    async def _async_recover(self) -> None:
        with suppress(TimeoutError):
            async with asyncio.timeout(self.health.pause(enrolled=self.route.enrolled)):
                await self._usable.wait()
                return  # a request that was already waiting for its turn has got through
        self._recovering = True
        try:
            await self._async_establish()
        except sep2.Sep2Error as err:
            self._failed(err)
            renewal_due = self.route.next_identity and self._hass.loop.time() >= self._renew_at
            if renewal_due or isinstance(err, sep2.RefusedError):
                await self._async_renew()
            elif self.health.may_have_moved and await self.route.async_follow():
                self.health.failures = 0
        else:
            self._answered()
        finally:
            self._recovering = False

    async def _async_establish(self) -> None:
        await self.route.async_prepare()
        if not self._needs_survey:
            try:
                await self.meter.check()
            except sep2.ChangedError as err:
                self.async_changed(err)
        if self._needs_survey:
            await self._async_survey()
            self._plan_review()
        self.route.async_worked()

    async def _async_survey(self) -> None:
        self.survey = await self.meter.survey(self._catalog.point_keys)
        self._needs_survey = False
        self._catalog.async_surveyed(self.survey)

    async def _async_renew(self) -> None:
        self._renew_at = self._hass.loop.time() + _RENEWAL_INTERVAL
        if await self.route.async_renew():
            self.health.failures = 0
            self._notify()

    def _observe(self, error: sep2.LinkError | None) -> None:
        # A recovery is judged as a whole: a server may show DeviceCapability to anyone.
        if self._recovering or self._stopped:
            return
        if isinstance(error, sep2.RefusedError) and error.status:
            self._access_in_doubt = True
            self._wake.set()
        elif error:
            self._failed(error)
        elif not self._needs_survey:
            self.health.failures = 0
            self._answered()

    def _answered(self) -> None:
        self.health.answered(self._hass.loop.time())
        if self.healthy:
            return
        self._cancel_gone_timer()
        if self._reported_gone:
            LOGGER.info("%s is back", self._entry.title)
        self._reported_gone, self.connected = False, True
        self._usable.set()
        self._notify()

    def _failed(self, error: sep2.Sep2Error) -> None:
        LOGGER.debug("%s failed: %s", self._entry.title, error)
        loop = self._hass.loop
        self.health.failed(error, loop.time())
        self._usable.clear()
        self._wake.set()
        if not (self._gone_timer or self._reported_gone or self._stopped):
            silent_until = (self.health.last_answer or loop.time()) + self._grace
            # A meter that answers each time it has had its rest is not gone.
            rest = self.health.pause(enrolled=True) if self.health.failures > 1 else 0
            when = max(silent_until, loop.time() + rest + _SECOND_CHANCE_SECONDS)
            self._gone_timer = loop.call_at(when, self._gone)
        self._notify()

    def _gone(self) -> None:
        LOGGER.warning("%s is unavailable: %s", self._entry.title, self.health.cause)
        self._gone_timer, self._reported_gone, self.connected = None, True, False
        self._notify()

    def _cancel_gone_timer(self) -> None:
        if self._gone_timer:
            self._gone_timer.cancel()
            self._gone_timer = None

    def _notify(self) -> None:
        for listener in list(self._listeners):
            listener()
