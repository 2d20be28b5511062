"""A supply that is paid for in advance (10.8)."""

from .additions import Parent
from .billing import ELECTRICITY, NUMBER, usage_point_link
from .messages import Request, element, fields, page
from .simulator import Simulator
from .utility import Utility

CONNECTED, DISCONNECTED = 0, 1
LOCAL, ON_CREDIT = 2, 3


class Prepayment:
    """Amounts are in pence, or in hundredths of a kWh."""

    LIST, PATH = "/ppy", f"/ppy/{NUMBER}"

    def __init__(self, sim: Simulator, server: Utility | None = None, listed: bool = True) -> None:
        """It is listed among a utility's assignments, or else in public, or not at all."""
        self.sim = sim
        self.credit, self.emergency_credit, self.low_level = 1250, 500, 200
        self.in_energy = False
        self.tells_status = True
        self.mode, self.service, self.status = LOCAL, ELECTRICITY, CONNECTED
        self.change: tuple[int, int] | None = None
        """The next status, and its time."""
        self._rate = server.poll_rate if server else None
        if server:
            server.list_sites()
        parent: Parent = "FunctionSetAssignments" if server else "DeviceCapability"
        if listed:
            sim.add_link("PrepaymentListLink", self.LIST, 1, to=parent)
            sim.route(self.LIST, self._list)
        sim.route(self.PATH, lambda _: self._item())
        sim.route(f"{self.PATH}/ab", self._balance)
        sim.route(f"{self.PATH}/os", self._operation)

    def _amount(self, name: str, value: int) -> str:
        unit = element("energyUnit", fields(multiplier=3, value=1)) if self.in_energy else None
        return element(name, unit, fields(monetaryUnit=826, multiplier=-2, value=value))

    def _list(self, request: Request) -> str:
        return page(request, "PrepaymentList", [self._item()], pollRate=self._rate)

    def _item(self) -> str:
        return element(
            "Prepayment",
            fields(mRID="9901"),
            element("AccountBalanceLink", href=f"{self.PATH}/ab"),
            element("CreditRegisterListLink", href=f"{self.PATH}/cr", all=0),
            self._amount("lowCreditWarningLevel", self.low_level),
            fields(prepayMode=self.mode),
            element("PrepayOperationStatusLink", href=f"{self.PATH}/os"),
            element("SupplyInterruptionOverrideListLink", href=f"{self.PATH}/si", all=0),
            usage_point_link(self.sim, f"{self.PATH}/upt", self.service),
            href=self.PATH,
        )

    def _balance(self, request: Request) -> str:
        status = (self.credit <= self.low_level) + (self.credit <= 0) + (self.credit < 0)
        return element(
            "AccountBalance",
            self._amount("availableCredit", self.credit),
            fields(creditStatus=status if self.tells_status else None),
            self._amount("emergencyCredit", self.emergency_credit),
            href=request.path,
        )

    def _operation(self, request: Request) -> str:
        if self.change and self.sim.now() >= self.change[1]:
            self.status, self.change = self.change[0], None
        coming = self.change and fields(newStatus=self.change[0], startTime=self.change[1])
        return element(
            "PrepayOperationStatus",
            fields(creditTypeInUse=int(self.credit <= 0)),
            element("serviceChange", coming) if coming else None,
            fields(serviceStatus=self.status),
            href=request.path,
        )
