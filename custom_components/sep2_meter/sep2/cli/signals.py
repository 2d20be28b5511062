"""`sep2 signals`: prints a utility's limits, prices, demand response events and messages."""

from collections.abc import Iterator, Sequence
from dataclasses import asdict
from datetime import UTC, datetime
from decimal import Decimal
from typing import Any

from ..meter import Meter
from ..signals import Control, Limit, LoadEvent, Message, Price
from ..signals.modes import FLAG_MODES, PERCENT_MODES
from ..transport import Endpoint
from .offer import Offer, SilentConnection, read_offer
from .retry import twice
from .terminal import say, say_json, say_table, warn

type Row = tuple[str, str, str, str, str]

_HEADINGS: Row = ("SIGNAL", "FROM", "UNTIL", "VALUE", "NOTE")
_ROWS_EACH = 8
_NAMES = (*Control, "price_import", "price_export", "demand_response", "messaging")


async def signals(endpoint: Endpoint, *, flip_export: bool, as_json: bool) -> None:
    """Print what is in force and to come. What can be read is printed even if the rest fails."""
    async with SilentConnection(endpoint) as connection:
        meter = Meter(connection)
        survey = await twice(meter.survey)
        offer = await read_offer(connection, meter, survey, flip_export=flip_export)
    if as_json:
        say_json(_document(offer))
    elif rows := list(_rows(offer)):
        say_table([_HEADINGS, *rows])
    elif not offer.failure:
        say("The server offers no limits, prices, demand response or messages.")
    if offer.failure:
        raise offer.failure
    for problem in offer.problems:
        warn(problem)


def offered_names(offer: Offer) -> list[str]:
    """The signals that a server has, under the names that the table gives them."""
    return [str(name) for name in _NAMES if name in offer.offered]


def _document(offer: Offer) -> dict[str, Any]:
    """None is what could not be read, which is not the same as nothing."""
    state, limits = offer.state, offer.limits
    tariffs, messages = state.tariffs, state.messages
    return {
        "time": _iso(datetime.fromtimestamp(offer.time, UTC)),
        "offered": offered_names(offer),
        "registration": offer.registration,
        "limits": limits
        and {
            name: [_fields(each) | {"unit": _unit(name)} for each in stretches]
            for name, stretches in limits.items()
        },
        "prices": tariffs and {way: [*map(_fields, each.prices)] for way, each in tariffs.items()},
        "demand_response": state.demand_response and [*map(_fields, _load_events(offer))],
        "messages": None if messages is None else [*map(_fields, messages)],
        "problems": offer.problems,
    }


def _fields(item: Limit | Price | LoadEvent | Message) -> dict[str, Any]:
    # What the user has answered is known only to the home's own client.
    return {
        "event_id" if name == "id" else name: _iso(value) if isinstance(value, datetime) else value
        for name, value in asdict(item).items()
        if name not in ("opted_out", "acknowledged", "needs_acknowledgement")
    }


def _rows(offer: Offer) -> Iterator[Row]:
    def when(each: Limit | Price | LoadEvent) -> tuple[str, str]:
        start = "now" if each.start.timestamp() <= offer.time else _clock(each.start)
        return start, _clock(each.end)

    state = offer.state
    lines: dict[str, Sequence[tuple[str, str, str, str]]] = {}
    for control, limits in (offer.limits or {}).items():
        lines[control] = [
            (*when(each), _setting(control, each), "default" if each.default else each.name or "")
            for each in limits
        ]
    for way, tariff in (state.tariffs or {}).items():
        lines[f"price_{way}"] = [(*when(each), *_price(each)) for each in tariff.prices]
    if state.demand_response:
        lines["demand_response"] = [(*when(each), *_load(each)) for each in _load_events(offer)]
    if state.messages is not None:
        lines["messaging"] = [("now", _clock(m.end), m.priority, m.text) for m in state.messages]

    for name in offered_names(offer):
        found = lines.get(name, [("now", "", "unknown", "")])
        if not found or found[0][0] != "now":
            # No limit means that nothing is asked, but no price doesn't mean that it is free.
            gap = "unknown" if name.startswith("price") else "none"
            found = [("now", found[0][0] if found else "", gap, ""), *found]
        yield from ((name, *each) for each in found[:_ROWS_EACH])
        if more := found[_ROWS_EACH:]:
            yield name, more[0][0], more[-1][1], "...", f"{len(more)} more, which --json lists"


def _load_events(offer: Offer) -> list[LoadEvent]:
    known = offer.state.demand_response
    return [each for each in (known.events if known else ()) if each.end.timestamp() > offer.time]


def _setting(control: Control, limit: Limit) -> str:
    if isinstance(limit.value, bool):
        return "on" if limit.value else "off"
    return _amount(limit.value, _unit(control))


def _price(price: Price) -> tuple[str, str]:
    unit = f"{price.currency}/kWh" if price.currency else "per kWh"
    steps = (f"{_amount(each.price)} from {_amount(each.from_kwh, 'kWh')}" for each in price.blocks)
    return _amount(price.price, unit), ", ".join(filter(None, (price.name, *steps)))


def _load(event: LoadEvent) -> tuple[str, str]:
    if "increase_load" not in event.terms:
        # A coming event is listed even if its terms are garbled.
        return "unknown", event.terms["name"] or ""
    ask = "use more" if event.terms["increase_load"] else "use less"
    notes = (event.terms.get("name"), "mandatory" if event.terms["mandatory"] else None)
    return ask, ", ".join(filter(None, notes))


def _unit(control: Control) -> str | None:
    if control in FLAG_MODES.values():
        return None
    return "%" if control in PERCENT_MODES.values() else "W"


def _amount(value: float | None, unit: str | None = None) -> str:
    if value is None:
        return "unknown"
    return f"{Decimal(str(value + 0.0)).normalize():f} {unit or ''}".rstrip()


def _clock(moment: datetime | None) -> str:
    return f"{moment.astimezone():%Y-%m-%d %H:%M:%S}" if moment else ""


def _iso(moment: datetime) -> str:
    return moment.astimezone().isoformat(timespec="seconds")
