"""Subscribes to what the other clients read, and has them read it when it changes (8.9).

They go on polling, so a notification that is lost only delays the news.
"""

import asyncio
import logging
import os
import time
from collections.abc import Iterator
from functools import partial
from http import HTTPStatus
from ipaddress import ip_address
from typing import Any

from .address import Address, is_name
from .errors import (
    AddressError,
    NotFoundError,
    ProtocolError,
    RefusedError,
    Sep2Error,
    UnreachableError,
)
from .listener import PATH, Listener
from .subscriptions import Listed, Notification, Subscription, Target, choose, write_subscription
from .utility import Directory, Discovered, FunctionSetClient, Link, PollJob, Step
from .utility.values import DEFAULT_POLL_RATE, poll_rate

__all__ = ["DEFAULT_PORT", "NotificationClient", "parse_host"]

_LOGGER = logging.getLogger(__name__)

DEFAULT_PORT = 8082
_LINK = "SubscriptionListLink"
_PORT_CHECK = 60
# Resources become known one by one, and a server with little room should get the most urgent.
_SETTLING = 10
_WHILE_IDLE = 24 * 3600


def parse_host(text: str) -> str:
    """Return a host name or IP address by which a server could call us, or raise AddressError."""
    host = Address.parse(text).host
    if "/" in text or Address.parse(text, 1).port == Address.parse(text, 2).port:
        raise AddressError(f"{text[:80]!r} has more than a host name or IP address")
    if not is_name(host) and ((ip := ip_address(host)).is_unspecified or ip.is_multicast):
        raise AddressError(f"{host} is not the address of one machine")
    return host


class NotificationClient(FunctionSetClient):
    """Its port is open only while there is something to subscribe to. End it with `leave`."""

    LINKS = (_LINK,)

    def __init__(
        self, directory: Directory, host: str | None = None, port: int = DEFAULT_PORT
    ) -> None:
        """The server is told to call `host`, or else the IP address from which we call it.

        That address is also the one to listen at, unless `host` is another of this machine's.
        Port 0 takes any that is free.
        """
        self.port_problem: str | None = None
        """Why the port can't be opened. It is tried again each minute."""
        self._place = parse_host(host) if host else None, port
        self._listener = Listener(directory.connection, self._take)
        self._opened: tuple[list[str], int] | None = None
        self._target: Target | None = None
        self._wanted: dict[str, str] = {}
        self._held: dict[str, Subscription] = {}
        self._list_rate, self._settled = DEFAULT_POLL_RATE, 0.0
        self._port_job, self._list_job = PollJob("port"), PollJob("subscriptions")
        super().__init__(directory)
        self._undo.append(directory.add_listener(self._review))
        self._review()

    @property
    def subscribed(self) -> list[str]:
        """The paths of the resources for which the server has a subscription."""
        return [path for path, each in self._held.items() if each.stands]

    @property
    def refusals(self) -> dict[str, str]:
        """Why a resource has no subscription, by its path. Each is tried again every hour."""
        return {path: each.refusal for path, each in self._held.items() if each.refusal}

    @property
    def errors(self) -> list[str]:
        """Why jobs are failing, and subscriptions are refused."""
        return [*super().errors, *dict.fromkeys(self.refusals.values())]

    @property
    def is_behind(self) -> bool:
        """Whether the port waits to be opened, or a subscription to be posted."""
        due = any(each.due <= time.time() for each in self._held.values())
        return due or self._held.keys() != self._wanted.keys()

    def diagnostics(self) -> dict[str, Any]:
        """Count what has happened, with no address."""
        return {
            "listening": self._target is not None,
            "port_problem": self.port_problem,
            "subscribable": len(self._wanted),
            "subscribed": len(self.subscribed),
            "answers": {str(status): count for status, count in self._listener.answers.items()},
            "failed_handshakes": self._listener.failed_handshakes,
        }

    def move(self, host: str | None, port: int) -> None:
        """Be called at another address or port."""
        if (place := (parse_host(host) if host else None, port)) != self._place:
            self._place = place
            self.hurry()

    def steps(self, found: Discovered) -> Iterator[Step]:
        """See to the port, and then to the subscriptions that name it."""
        yield self._port_job, self._keep_port
        for link in found.links(_LINK)[:1]:
            yield self._list_job, partial(self._keep_subscriptions, found, link)

    async def leave(self) -> None:
        """Stop, delete our subscriptions, and close the port even if the server is away."""
        try:
            await self.stop()
            standing = [each.href for each in self._held.values() if each.stands]
            self._wanted, self._held = {}, {}
            links = self.directory.found.links(_LINK) if self.directory.found else []
            if None in standing and links:
                standing += [each.href for each in await self._list(links[0]) or () if _ours(each)]
            for href in dict.fromkeys(filter(None, standing)):
                await self._delete(href)
        finally:
            await self.close()

    async def close(self) -> None:
        """Close the port without a word to the server."""
        self._opened = self._target = None
        await self._listener.close()

    def _review(self) -> None:
        found = self.directory.found
        wanted = choose(self.directory.subscribable) if found and found.links(_LINK) else {}
        if wanted != self._wanted:
            self._wanted = wanted
            if self._settled <= (now := asyncio.get_running_loop().time()):
                self._settled = now + _SETTLING
            self.hurry()

    def _take(self, body: bytes) -> HTTPStatus:
        try:
            news = Notification.parse(body)
        except ProtocolError as err:
            _LOGGER.debug("A notification can't be used: %s", err)
            return HTTPStatus.BAD_REQUEST
        if (held := self._held.get(news.path)) is None:
            return HTTPStatus.BAD_REQUEST  # 8.9.3.4 o: the server then removes the subscription
        if news.cancels:
            # It may speak of an older one, which we have deleted.
            if not (held.href and news.subscription) or held.is_at(news.subscription):
                held.lost(time.time())
            self.hurry()
        if news.is_gone:
            self.directory.look_for_moves()
        self.directory.read_now(news.path)
        return HTTPStatus.NO_CONTENT

    async def _keep_port(self) -> None:
        before = self._target
        try:
            await (self._listen() if self._wanted else self.close())
            self.port_problem = None
        except OSError as err:
            # The error's own text would put the address into diagnostics.
            self.port_problem = os.strerror(err.errno) if err.errno else type(err).__name__
        if self._target != before:
            for each in self._held.values():
                each.redirected()
            self._list_job.hurry()
        self._port_job.done(time.time(), _PORT_CHECK)

    async def _listen(self) -> None:
        if (contact := self.connection.contact) is None:
            raise UnreachableError("the server has not been met yet")
        host, port = self._place
        host = host or contact.own_ip
        ips = [contact.own_ip] if is_name(host) else [host, contact.own_ip]
        if (ips, port) != self._opened:
            await self.close()
            await self._listener.open(ips, port)
            self._opened = ips, port
        self._target = Target(host, self._listener.port or port, PATH)

    async def _keep_subscriptions(self, found: Discovered, link: Link) -> None:
        """The list comes first: it shows what was lost, and what a doubtful POST has done."""
        if (wait := self._settled - asyncio.get_running_loop().time()) > 0:
            self._list_job.due = time.time() + wait
            return
        wanted = self._wanted if self._target else {}
        listed = await self._list(link)
        before = self._held
        self._held = {path: before.get(path) or Subscription() for path in wanted}
        if listed is None:
            surplus = [each.href for path, each in before.items() if path not in wanted]
        else:
            surplus = self._compare(listed)
        for href in filter(None, surplus):
            if not self._stopped:
                await self._delete(href)
        taken = {each.path for each in listed or () if not _ours(each)}
        new = []
        try:
            for path, held in self._held.items():
                if self._stopped or held.due > time.time():
                    continue
                if path in taken and not held.stands:
                    # Ours would take its place, as the server holds one for each certificate.
                    held.refused(time.time(), ProtocolError("another program has subscribed"))
                    continue
                stood = held.stands
                body = write_subscription(found.dialect, wanted[path], str(self._target))
                await self._post(held, link, body)
                if held.stands and not stood:
                    new.append(path)
        finally:
            # No notification tells of what changed between the last reading and the subscription.
            for path in new:
                self.directory.read_now(path)
        now = time.time()
        self._list_job.done(now, self._list_rate if wanted else _WHILE_IDLE)
        self._list_job.due = min([self._list_job.due, *(s.due for s in self._held.values())])

    def _compare(self, listed: list[Listed]) -> list[str | None]:
        """Take in the server's list. Returns those of ours that are not needed, or are doubles."""
        surplus = [each for each in listed if _ours(each)]
        for path, held in self._held.items():
            fitting = [each for each in surplus if (each.path, each.target) == (path, self._target)]
            if fitting:
                kept = next((each for each in fitting if held.is_at(each.href)), fitting[-1])
                surplus.remove(kept)
                held.seen(kept.href)
            else:
                held.lost(time.time())
        return [each.href for each in surplus]

    async def _list(self, link: Link) -> list[Listed] | None:
        """None if the server won't show it, and we have to go by what we remember."""
        try:
            page = await self.connection.get_all(link.href, "Subscription")
            self._list_rate = poll_rate(page.node)
        except (ProtocolError, RefusedError) as err:
            if not _is_verdict(err):
                raise
            _LOGGER.debug("The list of subscriptions can't be read: %s", err)
            return [] if link.empty and isinstance(err, NotFoundError) else None
        return [Listed.read(each) for each in page.items]

    async def _post(self, held: Subscription, link: Link, body: bytes) -> None:
        try:
            written = await self.connection.post(link.href, body)
        except Sep2Error as err:
            if err.maybe_done:
                held.in_doubt(time.time())
            if err.maybe_done or not _is_verdict(err):
                raise
            held.refused(time.time(), err)
            if isinstance(err, NotFoundError):
                self.directory.look_for_moves()
        else:
            held.accepted(time.time(), written.location)

    async def _delete(self, href: str) -> None:
        """One that the server won't delete runs out, or ends when we turn its notification down."""
        try:
            await self.connection.delete(href)
        except Sep2Error as err:
            if not _is_verdict(err):
                raise
            _LOGGER.debug("A subscription can't be deleted: %s", err)


def _ours(listed: Listed) -> bool:
    """The path tells, even of one from before a crash or from another address."""
    return listed.target is not None and listed.target.path == PATH


def _is_verdict(error: Sep2Error) -> bool:
    """Whether an error concerns one request, and not the server as a whole."""
    return isinstance(error, ProtocolError) or (
        isinstance(error, RefusedError) and error.status is not None
    )
