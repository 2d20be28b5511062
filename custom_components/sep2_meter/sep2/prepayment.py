"""Reads prepaid credit and the status of the supply (10.8). It tops nothing up.

Times are seconds since 1970 on the server's clock, which `Directory.now` tells.
"""

import time
from collections.abc import Iterator
from dataclasses import dataclass, field
from decimal import Decimal
from enum import StrEnum
from functools import partial
from typing import NamedTuple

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
    multiplied,
    power_of_ten,
)
from .utility.values import DEFAULT_POLL_RATE, bounded, required
from .xml import Node

__all__ = [
    "Balance",
    "Credit",
    "CreditStatus",
    "Prepayment",
    "PrepaymentClient",
    "Supply",
    "SupplyStatus",
]

_LINK, _ACCOUNTS = "PrepaymentListLink", "CustomerAccountListLink"
# Most accounts have no prepayment, and billing reads them too.
_SEARCH_EVERY = 6 * 3600
_ON_CREDIT = 3  # PrepayModeType
_ON_EMERGENCY = {0: False, 1: True}  # CreditTypeType. The others name an order, not what is in use.
_UNITS_OF_ENERGY = (1, 1000)


class CreditStatus(StrEnum):
    """What the server makes of some credit, in the order of its codes."""

    OK = "ok"
    LOW = "low"
    EXHAUSTED = "exhausted"
    NEGATIVE = "negative"


class SupplyStatus(StrEnum):
    """Whether the home is supplied, in the order of the codes."""

    CONNECTED = "connected"
    DISCONNECTED = "disconnected"
    ARMED_FOR_CONNECT = "armed_for_connect"
    ARMED_FOR_DISCONNECT = "armed_for_disconnect"
    NO_CONTACTOR = "no_contactor"
    LOAD_LIMITED = "load_limited"


class Credit(NamedTuple):
    """Money or energy."""

    amount: Decimal
    unit: str
    """`Wh`, or a currency's code of ISO 4217."""


@dataclass(frozen=True, slots=True)
class Prepayment:
    """One supply that can be paid for in advance."""

    key: str
    electricity: bool | None
    """None if the server doesn't say what is supplied."""
    in_effect: bool
    """False while the supply is billed afterwards."""
    low_level: Credit | None
    description: str | None = field(repr=False)
    balance_href: str | None = field(repr=False)
    supply_href: str | None = field(repr=False)


@dataclass(frozen=True, slots=True)
class Balance:
    """Credit whose unit can't be told is None."""

    credit: Credit | None
    status: CreditStatus | None
    low: bool | None
    """By the server's status, or else by its warning level."""
    emergency_credit: Credit | None
    emergency_status: CreditStatus | None


@dataclass(frozen=True, slots=True)
class Supply:
    """The supply now, and the change that the server has announced."""

    status: SupplyStatus | None
    on_emergency_credit: bool | None
    next_status: SupplyStatus | None
    next_change: int | None


@dataclass(slots=True)
class _Held:
    balance_job: PollJob = field(default_factory=lambda: PollJob("prepaid credit"))
    supply_job: PollJob = field(default_factory=lambda: PollJob("supply status"))
    balance: Balance | None = None
    supply: Supply | None = None


class PrepaymentClient(FunctionSetClient):
    """Polls each prepayment that is in effect."""

    LINKS = (_LINK, _ACCOUNTS)

    def __init__(self, directory: Directory) -> None:
        self.prepayments: list[Prepayment] = []
        """Those that were last listed."""
        self._job, self._rate = PollJob("prepayments"), DEFAULT_POLL_RATE
        self._held: dict[str, _Held] = {}
        self._was_linked = False
        super().__init__(directory)

    def steps(self, found: Discovered) -> Iterator[Step]:
        """Balance and supply have a job each, so that one which fails doesn't hide the other."""
        if links := lists_of(found, _LINK):
            yield self._job, partial(self._read_list, links)
        else:
            yield self._job, partial(self._read_accounts, lists_of(found, _ACCOUNTS))
        for each in self.prepayments:
            held = self._held[each.key]
            if each.in_effect and (href := each.balance_href):
                yield held.balance_job, partial(self._read_balance, href, each.low_level, held)
            if each.in_effect and (href := each.supply_href):
                yield held.supply_job, partial(self._read_supply, href, held)

    def balance(self, prepayment: Prepayment) -> Balance | None:
        """None if it has not been read lately."""
        held = self._held.get(prepayment.key)
        return held.balance if held and self._is_fresh(held.balance_job) else None

    def supply(self, prepayment: Prepayment) -> Supply | None:
        """None if it has not been read lately."""
        held = self._held.get(prepayment.key)
        return held.supply if held and self._is_fresh(held.supply_job) else None

    def _is_fresh(self, job: PollJob) -> bool:
        return job.is_fresh(time.time()) and self._job.is_fresh(time.time())

    async def _read_list(self, links: list[Link]) -> None:
        found: dict[str, Prepayment] = {}
        nodes, rates = await get_items(self.connection, links, "Prepayment")
        for node in nodes:
            item = read_prepayment(node, await is_electricity(self.connection, node))
            found[item.key] = item
        self._take(found, min(rates or [each.poll_rate for each in links]))

    async def _read_accounts(self, links: list[Link]) -> None:
        """10.7.3.1: an agreement may link to a prepayment that is in no list."""
        found: dict[str, Prepayment] = {}
        accounts, rates = await get_items(self.connection, links, "CustomerAccount")
        for account in accounts:
            found |= {each.key: each for each in await self._read_agreements(account)}
        self._was_linked |= bool(found)
        rate = min(rates, default=DEFAULT_POLL_RATE)
        self._take(found, rate if self._was_linked else _SEARCH_EVERY)

    async def _read_agreements(self, account: Node) -> list[Prepayment]:
        link = account.child("CustomerAgreementListLink")
        if not (link and link.href) or link.attr("all") == "0":
            return []
        found = []
        for agreement in await self.connection.get_list(link.href, "CustomerAgreement"):
            if href := agreement.link("PrepaymentLink"):
                node = await self.connection.get(href, "Prepayment")
                if (electricity := await is_electricity(self.connection, node)) is None:
                    electricity = await is_electricity(self.connection, agreement)
                found.append(read_prepayment(node, electricity))
        return found

    def _take(self, found: dict[str, Prepayment], rate: int) -> None:
        self._held = {
            key: self._held[key] if each in self.prepayments else _Held()
            for key, each in found.items()
        }
        self.prepayments, self._rate = list(found.values()), rate
        self._job.done(time.time(), rate)

    async def _read_balance(self, href: str, low_level: Credit | None, held: _Held) -> None:
        held.balance = read_balance(await self.connection.get(href, "AccountBalance"), low_level)
        held.balance_job.done(time.time(), self._rate)

    async def _read_supply(self, href: str, held: _Held) -> None:
        held.supply = read_supply(await self.connection.get(href, "PrepayOperationStatus"))
        left = (held.supply.next_change or 0) - self.directory.now()
        held.supply_job.done(time.time(), min(self._rate, left + 2) if left >= 0 else self._rate)


def read_prepayment(node: Node, electricity: bool | None) -> Prepayment:
    """Read a Prepayment."""
    return Prepayment(
        key=key_of(node),
        electricity=electricity,
        in_effect=bounded(node, "prepayMode", 0, 255) != _ON_CREDIT,
        low_level=_credit(node, "lowCreditWarningLevel"),
        description=node.text("description"),
        balance_href=node.link("AccountBalanceLink"),
        supply_href=node.link("PrepayOperationStatusLink"),
    )


def read_balance(node: Node, low_level: Credit | None) -> Balance:
    """Read an AccountBalance."""
    credit, status = _credit(node, "availableCredit"), _coded(node, "creditStatus", CreditStatus)
    low = None
    if status:
        low = status is not CreditStatus.OK
    elif credit and low_level and credit.unit == low_level.unit:
        low = credit.amount <= low_level.amount
    elif credit and credit.amount <= 0:
        low = True
    emergency = _credit(node, "emergencyCredit")
    return Balance(
        credit, status, low, emergency, _coded(node, "emergencyCreditStatus", CreditStatus)
    )


def read_supply(node: Node) -> Supply:
    """Read a PrepayOperationStatus."""
    change = node.child("serviceChange") or Node("serviceChange", {})
    in_use = bounded(node, "creditTypeInUse", 0, 255)
    return Supply(
        status=_coded(node, "serviceStatus", SupplyStatus),
        on_emergency_credit=None if in_use is None else _ON_EMERGENCY.get(in_use),
        next_status=_coded(change, "newStatus", SupplyStatus),
        next_change=bounded(change, "startTime", 0, LAST_TIME),
    )


def _coded[E: StrEnum](node: Node, name: str, kind: type[E]) -> E | None:
    """4.9: a reserved code is unknown."""
    code = bounded(node, name, 0, 255)
    return None if code is None else dict(enumerate(kind)).get(code)


def _credit(parent: Node, name: str) -> Credit | None:
    """The standard leaves open whether `energyUnit` is what `value` counts, or is an amount."""
    if (node := parent.child(name)) is None:
        return None
    value = required(amount(node, "value", power_of_ten(node, "multiplier"), INT32), "value")
    energy = multiplied(node, "energyUnit") if node.child("energyUnit") else None
    if energy is not None and energy in _UNITS_OF_ENERGY:
        return Credit(value * energy, "Wh")
    if currency := CURRENCIES.get(bounded(node, "monetaryUnit", 0, 0xFFFF) or 0):
        return Credit(value, currency)
    return Credit(energy, "Wh") if energy is not None and value in (0, 1) else None
