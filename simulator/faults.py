"""Faults that a test switches on, for the next requests that match or until it clears them."""

import re
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Self, TypedDict, Unpack

from .messages import NAMESPACE, Request, Response

type Serve = Callable[[Request], Response]
type Effect = Callable[[Request, Serve], Response]


class When(TypedDict, total=False):
    """Which requests a fault strikes: by default all, until it is cleared."""

    path: str | Callable[[Request], bool]  # A path, a pattern with *, or a test
    times: int | None
    after: int  # Matching requests to let through first


@dataclass(eq=False)
class Fault:
    """A fault that is switched on. As a context manager, it clears itself."""

    effect: Effect
    path: str | Callable[[Request], bool] = "*"
    times: int | None = None
    after: int = 0
    hits: int = 0

    @property
    def active(self) -> bool:
        """Whether it can still strike."""
        return self.times is None or self.hits < self.times

    def clear(self) -> None:
        """Switch it off."""
        self.times = 0

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.clear()

    def matches(self, request: Request) -> bool:
        """Whether the request is of the kind that it strikes."""
        return self.path(request) if callable(self.path) else request.is_for(self.path)

    def strikes(self) -> bool:
        """Count one occasion, and say whether it strikes this time."""
        if not self.active:
            return False
        if self.after:
            self.after -= 1
            return False
        self.hits += 1
        return True


class Faults:
    """A meter's faults. Several can strike one request."""

    def __init__(self) -> None:
        self._requests: list[Fault] = []
        self._silences: list[Fault] = []
        self._signatures: list[Fault] = []

    def clear(self) -> None:
        """Switch every fault off."""
        for faults in (self._requests, self._silences, self._signatures):
            for fault in faults:
                fault.clear()
            faults.clear()

    def apply(self, request: Request, serve: Serve) -> Response:
        """Serve a request through the faults that strike it."""
        self._requests = [fault for fault in self._requests if fault.active]
        for fault in self._requests:
            if fault.matches(request) and fault.strikes():
                serve = partial(_through, fault.effect, serve)
        return serve(request)

    def silences_handshake(self) -> bool:
        """Whether a new connection gets no answer."""
        return any(fault.strikes() for fault in self._silences)

    def spoils_handshake(self) -> bool:
        """Whether a new connection gets a bad signature."""
        return any(fault.strikes() for fault in self._signatures)

    def add(self, effect: Effect, **when: Unpack[When]) -> Fault:
        """Add a fault of your own: a function of the request and of the way to serve it."""
        self._requests.append(fault := Fault(effect, **when))
        return fault

    def call(self, action: Callable[[], object], **when: Unpack[When]) -> Fault:
        """Do something just before a request is served."""

        def effect(request: Request, serve: Serve) -> Response:
            action()
            return serve(request)

        return self.add(effect, **when)

    # The connection

    def filtered(self, times: int | None = None) -> Fault:
        """Answer neither a handshake nor a request, as behind a firewall or when wedged."""
        self._silences.append(fault := self.hang(times=times))
        return fault

    def bad_handshake(self, times: int | None = None) -> Fault:
        """Sign the next handshakes wrongly. An open connection goes on."""
        self._signatures.append(fault := Fault(lambda request, serve: serve(request), times=times))
        return fault

    def hang(self, **when: Unpack[When]) -> Fault:
        """Never answer the request, nor any other on its connection."""
        return self.add(lambda *_: Response(delivery="hang"), **when)

    def drop(self, **when: Unpack[When]) -> Fault:
        """Cut the connection instead of serving the request."""
        return self.add(lambda *_: Response(delivery="drop"), **when)

    def drop_mid_reply(self, **when: Unpack[When]) -> Fault:
        """Serve the request, and cut the connection halfway through the body."""
        return self.add(lambda request, serve: replace(serve(request), delivery="half"), **when)

    def close_after_reply(self, **when: Unpack[When]) -> Fault:
        """Keep no connection alive."""

        def effect(request: Request, serve: Serve) -> Response:
            response = serve(request)
            return replace(response, delivery="close") if response.delivery == "whole" else response

        return self.add(effect, **when)

    def slow(self, seconds: float, **when: Unpack[When]) -> Fault:
        """Delay the reply."""

        def effect(request: Request, serve: Serve) -> Response:
            response = serve(request)
            return replace(response, delay=response.delay + seconds)

        return self.add(effect, **when)

    # HTTP

    def status(
        self, code: int, retry_after: int | str | None = None, **when: Unpack[When]
    ) -> Fault:
        """Answer with a status and no body."""
        headers = {} if retry_after is None else {"Retry-After": str(retry_after)}
        return self.add(lambda *_: Response(code, headers=headers), **when)

    def redirect(self, origin: str, code: int = 302, **when: Unpack[When]) -> Fault:
        """Redirect to the same path at another origin, such as a second simulator's `url`."""
        return self.add(
            lambda request, _: Response(code, headers={"Location": origin + request.path}), **when
        )

    # Lists

    def short_pages(self, size: int = 2, **when: Unpack[When]) -> Fault:
        """Give fewer items than asked for."""
        return self.add(
            lambda request, serve: serve(replace(request, limit=min(size, request.limit))), **when
        )

    def looping_pages(self, size: int = 2, **when: Unpack[When]) -> Fault:
        """Give the first few items, whichever are asked for."""
        return self.add(lambda request, serve: serve(replace(request, start=0, limit=size)), **when)

    def endless_pages(self, **when: Unpack[When]) -> Fault:
        """Always have another page of new items."""
        return self.add(lambda request, serve: serve(replace(request, endless=True)), **when)

    # XML

    def rewrite(self, change: Callable[[str], str], **when: Unpack[When]) -> Fault:
        """Change the text of the reply."""

        def effect(request: Request, serve: Serve) -> Response:
            response = serve(request)
            if isinstance(response.body, str) and response.body:
                return replace(response, body=change(response.body))
            return response

        return self.add(effect, **when)

    def foreign_links(self, origin: str, **when: Unpack[When]) -> Fault:
        """Point every link at another origin, such as a second simulator's `url`."""
        return self.rewrite(partial(re.sub, r'(Link\s[^>]*?href=")/', rf"\g<1>{origin}/"), **when)

    def namespace_prefix(self, **when: Unpack[When]) -> Fault:
        """Write every element with a prefix."""
        prefix = partial(re.sub, r"<(/?)(?=\w+[\s/>])", r"<\1sep:")
        return self.rewrite(lambda xml: prefix(xml).replace("xmlns=", "xmlns:sep="), **when)

    def namespace_2013(self, **when: Unpack[When]) -> Fault:
        """Use the namespace of the standard's first edition."""
        return self.rewrite(lambda xml: xml.replace(NAMESPACE, "http://zigbee.org/sep"), **when)

    def bom(self, **when: Unpack[When]) -> Fault:
        """Begin with a byte order mark."""
        return self.rewrite(lambda xml: f"\ufeff{xml}", **when)

    def unknown_elements(self, **when: Unpack[When]) -> Fault:
        """Add what a client must ignore (4.9), a foreign `value` among it."""
        extra = '<later><value>7</value></later><x:value xmlns:x="urn:example:x">7</x:value>'
        return self.rewrite(partial(re.sub, r"</(?:\w+:)?[A-Z]\w*>", rf"{extra}\g<0>"), **when)

    def no_value(self, **when: Unpack[When]) -> Fault:
        """Leave the value out of readings."""
        return self.rewrite(partial(re.sub, r"<((?:\w+:)?value)>[^<]*</\1>", ""), **when)

    def invalid_value(self, value: int = 0, **when: Unpack[When]) -> Fault:
        """Flag readings as questionable, and give them a wrong value."""
        flag = partial(re.sub, r"(qualityFlags>)\w+<", r"\g<1>10<")
        return self.rewrite(lambda xml: _with_value(value, flag(xml)), **when)

    def stuck(self, **when: Unpack[When]) -> Fault:
        """Give each path's first reply again and again, time stamp and all."""
        first: dict[str, Response] = {}

        def effect(request: Request, serve: Serve) -> Response:
            return replace(first.setdefault(request.path, serve(request)))

        return self.add(effect, **when)

    def absurd_value(self, value: int = 2**31 - 1, **when: Unpack[When]) -> Fault:
        """Give readings a wrong value, and still flag them as valid."""
        return self.rewrite(partial(_with_value, value), **when)


def _with_value(value: int, xml: str) -> str:
    return re.sub(r"(value>)-?\d+<", rf"\g<1>{value}<", xml)


def _through(effect: Effect, serve: Serve, request: Request) -> Response:
    return effect(request, serve)
