"""A utility's accounts and bills (10.7)."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from xml.sax.saxutils import escape

from .additions import Parent
from .messages import element, fields, page
from .simulator import Simulator
from .utility import Utility

NAME, NUMBER = "Household Sample", "ZK-4471"
ELECTRICITY, GAS = 0, 1


def interval(name: str, start: int, duration: int) -> str:
    """Write a DateTimeInterval."""
    return element(name, fields(duration=duration, start=start))


def usage_point_link(sim: Simulator, href: str, service: int | None) -> str | None:
    """Serve a UsagePoint of a ServiceKind, and link to it."""
    if service is None:
        return None
    content = fields(mRID="0A", roleFlags="0003", serviceCategoryKind=service, status=1)
    sim.route(href, element("UsagePoint", content, href=href))
    return element("UsagePointLink", href=href)


@dataclass
class Period:
    """A billing period. Amounts are in cents."""

    start: int
    duration: int
    to_date: int | None = None
    last_bill: int | None = None


@dataclass
class Agreement:
    """A supply. A projection or target is the Wh and the cents of the newest period."""

    description: str
    service: int | None = ELECTRICITY
    periods: list[Period] = field(default_factory=list)
    projection: tuple[int, int] | None = None
    target: tuple[int, int] | None = None
    prepayment: str | None = None
    """Where its Prepayment is."""


class Billing:
    """One account, whose number is also in its paths."""

    LIST, ACCOUNT = "/bill", f"/bill/{NUMBER}"

    def __init__(self, sim: Simulator, server: Utility | None = None) -> None:
        """It is among a utility's assignments, or else public."""
        self.sim = sim
        self.agreements: list[Agreement] = []
        if server:
            server.list_sites()
        parent: Parent = "FunctionSetAssignments" if server else "DeviceCapability"
        sim.add_link("CustomerAccountListLink", self.LIST, 1, to=parent)
        rate = server.poll_rate if server else None
        self._serve(self.LIST, "CustomerAccount", lambda: [self._account()], pollRate=rate)

    def add(self, agreement: Agreement) -> Agreement:
        """List an agreement."""
        self.agreements.append(agreement)
        return agreement

    def _serve(
        self, href: str, item: str, items: Callable[[], Sequence[str]], **attributes: object
    ) -> str:
        """Serve a list, and link to it."""
        self.sim.route(href, lambda r: page(r, f"{item}List", items(), str, **attributes))
        return element(f"{item}ListLink", href=href, all=len(items()))

    def _account(self) -> str:
        def agreements() -> list[str]:
            return [self._agreement(*each) for each in enumerate(self.agreements, 1)]

        return element(
            "CustomerAccount",
            fields(mRID="AC01", currency=840, customerAccount=NUMBER),
            self._serve(f"{self.ACCOUNT}/ca", "CustomerAgreement", agreements),
            fields(customerName=NAME, pricePowerOfTenMultiplier=-2),
            href=self.ACCOUNT,
        )

    def _agreement(self, number: int, agreement: Agreement) -> str:
        href = f"{self.ACCOUNT}/ca/{number}"

        def periods() -> list[str]:
            newest_first = sorted(agreement.periods, key=lambda each: -each.start)
            return [self._period(f"{href}/bp/{each.start}", each) for each in newest_first]

        return element(
            "CustomerAgreement",
            fields(mRID=f"A6{number:02X}", description=escape(agreement.description)),
            self._serve(f"{href}/bp", "BillingPeriod", periods),
            element("PrepaymentLink", href=agreement.prepayment) if agreement.prepayment else None,
            self._readings(f"{href}/pro", "ProjectionReading", agreement, agreement.projection),
            self._readings(f"{href}/tar", "TargetReading", agreement, agreement.target),
            usage_point_link(self.sim, f"{href}/upt", agreement.service),
            href=href,
        )

    def _period(self, href: str, period: Period) -> str:
        return element(
            "BillingPeriod",
            fields(billLastPeriod=period.last_bill, billToDate=period.to_date),
            interval("interval", period.start, period.duration),
            fields(statusTimeStamp=self.sim.now() // 3600 * 3600),
            href=href,
        )

    def _readings(
        self, href: str, name: str, agreement: Agreement, amounts: tuple[int, int] | None
    ) -> str | None:
        if amounts is None:
            return None
        period = max(agreement.periods, key=lambda each: each.start)
        charge = element("Charge", fields(kind=0, value=amounts[1]))
        reading = element("BillingReading", fields(value=amounts[0]), charge, href=f"{href}/br/1")
        reading_set = element(
            "BillingReadingSet",
            fields(mRID="5E01"),
            interval("timePeriod", period.start, period.duration),
            self._serve(f"{href}/br", "BillingReading", lambda: [reading]),
            href=f"{href}/brs/1",
        )
        self.sim.route(f"{href}/rt", element("ReadingType", fields(powerOfTenMultiplier=0, uom=72)))
        item = element(
            name,
            fields(mRID="5E00"),
            self._serve(f"{href}/brs", "BillingReadingSet", lambda: [reading_set]),
            element("ReadingTypeLink", href=f"{href}/rt"),
            href=f"{href}/1",
        )
        return self._serve(href, name, lambda: [item])
