"""Writes a site's programs and tariffs as XML. The prefix `csipaus` is declared by the server."""

from collections.abc import Iterable
from itertools import count

from ..messages import element, fields
from .model import Component, Control, Event, Interval, Modes, Program, Tariff

SITE = "/edev/1"
CONTROL_RESPONSES = f"{SITE}/rsps/site_control/rsp"
PRICE_RESPONSES = f"{SITE}/rsps/tariff_generated_rates/rsp"

_FLAGS = ("opModConnect", "opModEnergize")
_PER_CENT = ("opModFixedW",)
_POWERS = ("opModImpLimW", "opModExpLimW", "opModGenLimW", "opModLoadLimW", "opModStorageTargetW")
_AUSTRALIAN_DOLLAR = 36


def listed[T: Event](events: Iterable[T], now: int) -> list[T]:
    """The events that have not ended, cancelled ones too, in the standard's order."""
    return sorted((each for each in events if now < each.end), key=lambda e: (e.start, -e.serial))


def program(it: Program, now: int) -> str:
    """Write a DERProgram."""
    href = f"{SITE}/derp/{it.number}"
    return element(
        "DERProgram",
        fields(mRID=f"D0{it.number:030X}"),
        element("DefaultDERControlLink", href=f"{href}/dderc"),
        element("DERControlListLink", href=f"{href}/derc", all=len(listed(it.controls, now))),
        fields(primacy=it.primacy),
        href=href,
    )


def default_control(it: Program) -> str:
    """Write a DefaultDERControl, which keeps its mRID when it changes."""
    identity = fields(mRID=f"DD{it.number:030X}", version=it.default_version)
    href = f"{SITE}/derp/{it.number}/dderc"
    return element("DefaultDERControl", identity, _modes(it.default, 0), href=href)


def control(it: Control, parent: Program, now: int) -> str:
    """Write a DERControl."""
    return element(
        "DERControl",
        _event(it, now, superseded=it.superseded_from is not None),
        fields(randomizeStart=it.randomize_start),
        _modes(it.modes, it.multiplier),
        href=f"{SITE}/derp/{parent.number}/derc/{it.serial}",
        replyTo=CONTROL_RESPONSES,
        responseRequired="03",
    )


def tariff(it: Tariff, now: int) -> str:
    """Write a TariffProfile."""
    href = f"{SITE}/tp/{it.number}"
    intervals = sum(len(listed(each.intervals, now)) for each in it.components)
    return element(
        "TariffProfile",
        fields(
            mRID=f"70{it.number:030X}",
            currency=_AUSTRALIAN_DOLLAR,
            pricePowerOfTenMultiplier=it.multiplier,
            primacy=it.primacy,
        ),
        element("RateComponentListLink", href=f"{href}/rc", all=len(it.components)),
        fields(serviceCategoryKind=0),
        element("csipaus:CombinedTimeTariffIntervalListLink", href=f"{href}/ctti", all=intervals),
        href=href,
    )


def component(it: Component, parent: Tariff, now: int) -> str:
    """Write a RateComponent."""
    href, intervals = _component_href(it, parent), len(listed(it.intervals, now))
    return element(
        "RateComponent",
        fields(mRID=f"7C{it.number:030X}"),
        element("ReadingTypeLink", href=f"{href}/rt"),
        fields(roleFlags=f"{it.role_flags:02X}"),
        element("TimeTariffIntervalListLink", href=f"{href}/tti", all=intervals),
        href=href,
    )


def interval(it: Interval, parent: Tariff, now: int) -> str:
    """Write a TimeTariffInterval, with its prices both linked and inline."""
    owner = _component_href(next(c for c in parent.components if it in c.intervals), parent)
    href, size = f"{owner}/tti/{it.serial}", len(it.blocks)
    return element(
        "TimeTariffInterval",
        _event(it, now),
        element("ConsumptionTariffIntervalListLink", href=f"{href}/cti", all=size),
        fields(touTier=0),
        element(
            "csipaus:ConsumptionTariffIntervalListSummary", *blocks(it), all=size, results=size
        ),
        element("RateComponentLink", href=owner),
        href=href,
        replyTo=PRICE_RESPONSES,
        responseRequired="03",
    )


def blocks(it: Interval) -> list[str]:
    """Write an interval's ConsumptionTariffIntervals."""
    return [
        element("ConsumptionTariffInterval", fields(consumptionBlock=n, price=price, startValue=at))
        for n, (at, price) in enumerate(it.blocks, start=1)
    ]


def _component_href(it: Component, parent: Tariff) -> str:
    return f"{SITE}/tp/{parent.number}/rc/{it.number}"


def _event(it: Event, now: int, *, superseded: bool = False) -> str:
    status = 2 if it.cancelled else 4 if superseded else int(it.start <= now)
    return fields(
        mRID=it.mrid,
        creationTime=it.created,
        EventStatus=fields(
            currentStatus=status, dateTime=it.created, potentiallySuperseded="false"
        ),
        interval=fields(duration=it.duration, start=it.start),
    )


def _modes(modes: Modes, least_multiplier: int) -> str:
    def power(watts: float) -> str:
        multiplier = next(n for n in count(least_multiplier) if abs(watts) < 32768 * 10**n)
        return fields(multiplier=multiplier, value=round(watts / 10**multiplier))

    return element(
        "DERControlBase",
        *(element(name, str(modes[name]).lower()) for name in _FLAGS if name in modes),
        *(element(name, round(modes[name] * 100)) for name in _PER_CENT if name in modes),
        *(element(f"csipaus:{name}", power(modes[name])) for name in _POWERS if name in modes),
    )
