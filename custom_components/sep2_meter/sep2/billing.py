"""Reads a customer's accounts, billing periods, projections and targets (10.7).

Times are seconds since 1970 on the server's clock, which `Directory.now` tells.
"""

import time
from collections.abc import Iterator
from dataclasses import dataclass, field
from decimal import Decimal
from functools import partial

from .codes import scale, unit_of
from .resources import ReadingType
from .utility import Directory, Discovered, FunctionSetClient, Link, PollJob, Step
from .utility.currencies import CURRENCIES
from .utility.supplies import (
    INT32,
    LAST_TIME,
    amount,
    get_items,
    is_electricity,
    key_of,
    lists_of,
    power_of_ten,
    span,
)
from .utility.values import DEFAULT_POLL_RATE, bounded, required
from .xml import Node

__all__ = [
    "Account",
    "Agreement",
    "BillingClient",
    "BillingPeriod",
    "BillingReading",
    "Charge",
    "ReadingSet",
]

_LINK = "CustomerAccountListLink"
_CHARGES = dict(enumerate(("consumption", "rebate", "auxiliary", "demand", "tax")))
# The newest come first (10.7.2), so older ones cost no further request.
_PERIODS = 24


@dataclass(frozen=True, slots=True)
class Account:
    """Whom a bill is for. What identifies them stays out of its `repr`."""

    currency: str | None
    """The code of ISO 4217, or None if the server's number is not among them."""
    power_of_ten: int
    name: str | None = field(repr=False)
    number: str | None = field(repr=False)


@dataclass(frozen=True, slots=True)
class BillingPeriod:
    """Amounts are in the account's currency."""

    start: int
    end: int
    to_date: Decimal | None
    last_bill: Decimal | None
    """The bill for the period before this one."""
    updated: int | None


@dataclass(frozen=True, slots=True)
class Agreement:
    """One supply that is billed to an account."""

    key: str
    account: Account
    electricity: bool | None
    """None if the server doesn't say what is supplied."""
    description: str | None = field(repr=False)
    links: dict[str, str] = field(repr=False)
    """Where its lists are, but for those that the server calls empty."""


@dataclass(frozen=True, slots=True)
class Charge:
    """One line of a bill, in the account's currency."""

    amount: Decimal
    kind: str | None
    description: str | None


@dataclass(frozen=True, slots=True)
class BillingReading:
    """A quantity, what it costs, or both."""

    start: int
    end: int
    value: Decimal | None
    tier: int | None
    block: int | None
    charges: tuple[Charge, ...]


@dataclass(frozen=True, slots=True)
class ReadingSet:
    """The readings of one projection, target or history over some time."""

    description: str | None
    start: int
    end: int
    unit: str | None
    """None if the server names none that we know."""
    readings: tuple[BillingReading, ...]


@dataclass(slots=True)
class _Periods:
    job: PollJob = field(default_factory=lambda: PollJob("billing periods"))
    found: tuple[BillingPeriod, ...] = ()


class BillingClient(FunctionSetClient):
    """Polls the accounts and their periods. Readings are many, so they are read on request."""

    LINKS = (_LINK,)

    def __init__(self, directory: Directory) -> None:
        self.agreements: list[Agreement] = []
        """Those that were last listed."""
        self._job, self._rate = PollJob("accounts"), DEFAULT_POLL_RATE
        self._periods: dict[str, _Periods] = {}
        super().__init__(directory)

    def steps(self, found: Discovered) -> Iterator[Step]:
        """Each agreement has its own job, so that one which fails hides no other."""
        yield self._job, partial(self._read_accounts, lists_of(found, _LINK))
        for each in self.agreements:
            yield self._periods[each.key].job, partial(self._read_periods, each)

    def periods(self, agreement: Agreement) -> tuple[BillingPeriod, ...] | None:
        """An agreement's periods. None if they have not been read lately."""
        held, now = self._periods.get(agreement.key), time.time()
        return held.found if held and held.job.is_fresh(now) and self._job.is_fresh(now) else None

    def present_period(self, agreement: Agreement) -> BillingPeriod | None:
        """The period that runs now. Of several, the shortest that has an amount."""
        now = self.directory.now()
        running = (each for each in self.periods(agreement) or () if each.start <= now < each.end)
        return min(
            running,
            key=lambda each: (each.to_date is None, each.end - each.start, -each.start),
            default=None,
        )

    async def projections(self, agreement: Agreement, sets: int = 1) -> list[ReadingSet]:
        """Read what the utility expects: the newest `sets` of each projection."""
        return await self._read_sets(agreement, "ProjectionReading", sets)

    async def targets(self, agreement: Agreement, sets: int = 1) -> list[ReadingSet]:
        """Read what the customer is to aim for: the newest `sets` of each target."""
        return await self._read_sets(agreement, "TargetReading", sets)

    async def history(self, agreement: Agreement, sets: int = 1) -> list[ReadingSet]:
        """Read what the utility has verified: the newest `sets` of each history."""
        return await self._read_sets(agreement, "HistoricalReading", sets)

    async def _read_accounts(self, links: list[Link]) -> None:
        agreements: dict[str, Agreement] = {}
        accounts, rates = await get_items(self.connection, links, "CustomerAccount")
        for node in accounts:
            agreements |= {each.key: each for each in await self._read_agreements(node)}
        self._periods = {
            each.key: self._periods[each.key] if each in self.agreements else _Periods()
            for each in agreements.values()
        }
        self.agreements = list(agreements.values())
        self._rate = min(rates or [each.poll_rate for each in links], default=DEFAULT_POLL_RATE)
        self._job.done(time.time(), self._rate)

    async def _read_agreements(self, node: Node) -> list[Agreement]:
        if not (href := _lists(node).get("CustomerAgreement")):
            return []
        account = read_account(node)
        return [
            Agreement(
                key_of(each),
                account,
                await is_electricity(self.connection, each),
                each.text("description"),
                _lists(each),
            )
            for each in await self.connection.get_list(href, "CustomerAgreement")
        ]

    async def _read_periods(self, agreement: Agreement) -> None:
        links, held = agreement.links, self._periods[agreement.key]
        nodes: list[Node] = []
        if href := links.get("BillingPeriod") or links.get("ActiveBillingPeriod"):
            nodes = await self._newest(href, "BillingPeriod", _PERIODS)
        held.found = tuple(read_period(each, agreement.account) for each in nodes)
        now = self.directory.now()
        ends = (each.end - now + 1 for each in held.found if each.end > now)
        held.job.done(time.time(), min([self._rate, *ends]))

    async def _read_sets(self, agreement: Agreement, name: str, sets: int) -> list[ReadingSet]:
        if sets < 1:
            raise ValueError(f"sets must be at least 1, not {sets}")
        href = agreement.links.get(name) or agreement.links.get(f"Active{name}")
        found = []
        for node in await self.connection.get_list(href, name) if href else ():
            if not (listed := _lists(node).get("BillingReadingSet")):
                continue
            unit, factor = await self._read_unit(node)
            for each in await self._newest(listed, "BillingReadingSet", sets):
                period, items = span(each, "timePeriod"), []
                if readings := _lists(each).get("BillingReading"):
                    items = await self.connection.get_list(readings, "BillingReading")
                values = (read_reading(item, agreement.account, factor, period) for item in items)
                description = each.text("description") or node.text("description")
                found.append(ReadingSet(description, *period, unit, tuple(values)))
        return found

    async def _read_unit(self, node: Node) -> tuple[str | None, Decimal]:
        if href := node.link("ReadingTypeLink"):
            kind = ReadingType.parse(await self.connection.get(href, "ReadingType"))
            return unit_of(kind), scale(kind)
        return None, Decimal(1)

    async def _newest(self, href: str, item: str, count: int) -> list[Node]:
        """The head of a list, from a server whose pages may be short."""
        items: list[Node] = []
        while len(items) < count:
            page = await self.connection.get_page(href, item, len(items), count - len(items))
            items += page.items
            if not page.items or (page.total is not None and len(items) >= page.total):
                break
        return items[:count]


def _lists(node: Node) -> dict[str, str]:
    """A node's lists, by the name of their items. Some servers have none for an empty list."""
    return {
        name.removesuffix("ListLink"): link.href
        for name in node.names
        if name.endswith("ListLink") and (link := node.child(name))
        if link.href and link.attr("all") != "0"
    }


def read_account(node: Node) -> Account:
    """Read a CustomerAccount."""
    return Account(
        CURRENCIES.get(bounded(node, "currency", 0, 0xFFFF) or 0),
        power_of_ten(node, "pricePowerOfTenMultiplier"),
        node.text("customerName"),
        node.text("customerAccount"),
    )


def read_period(node: Node, account: Account) -> BillingPeriod:
    """Read a BillingPeriod."""
    return BillingPeriod(
        *span(node, "interval"),
        to_date=amount(node, "billToDate", account.power_of_ten),
        last_bill=amount(node, "billLastPeriod", account.power_of_ten),
        updated=bounded(node, "statusTimeStamp", 0, LAST_TIME) or None,
    )


def read_reading(
    node: Node, account: Account, factor: Decimal, period: tuple[int, int]
) -> BillingReading:
    """Read a BillingReading. One with no time of its own has its set's `period`."""
    value = amount(node, "value", 0)
    charges = tuple(
        Charge(
            required(amount(each, "value", account.power_of_ten, INT32), "a Charge's value"),
            None if (kind := bounded(each, "kind", 0, 255)) is None else _CHARGES.get(kind),
            each.text("description"),
        )
        for each in node.children("Charge")
    )
    return BillingReading(
        *(span(node, "timePeriod") if node.child("timePeriod") else period),
        value=None if value is None else value * factor,
        tier=bounded(node, "touTier", 0, 255) or None,
        block=bounded(node, "consumptionBlock", 0, 255) or None,
        charges=charges,
    )
