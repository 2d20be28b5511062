"""What the samples' homes have around them, both as a sample is made and as it is opened."""

from homeassistant.setup import async_setup_component

from simulator.batteries import add_battery
from simulator.billing import Agreement, Billing, Period
from simulator.cars import add_car
from simulator.der_information import DerInformation
from simulator.flow_reservation import FlowReservations
from simulator.log_events import Logs
from simulator.mirror import Mirror
from simulator.notifications import Notifier
from simulator.prepayment import Prepayment
from simulator.registration import Registrar
from simulator.utility import Utility, der_modes
from tests.history.household import DAY, HOUR
from tests.signals.conftest import T0

HEATER, POOL = "input_boolean.heater", "input_boolean.pool"
BILLING_DAY = T0 - 8 * HOUR - DAY


def add_programs(sim):
    utility = Utility(sim)
    tariff = utility.program("TariffProfile")
    tariff.price(T0, DAY, 0.113)
    tariff.price(T0, DAY, 0.05, export=True)
    utility.program("DemandResponseProgram").load_control(T0, DAY, response_required=3)
    utility.program("DERProgram").der_control(T0, DAY, der_modes(opModMaxLimW=50))
    utility.program("MessagingProgram").message(T0, DAY, "Works on Monday", response_required=1)
    return utility


class EverySet:
    """A server with the programs, and every further function set."""

    def __init__(self, sim):
        self.utility = utility = add_programs(sim)
        self.registrar = Registrar(sim, utility)
        self.logs = Logs(sim, utility)
        self.prepayment = Prepayment(sim, utility)
        self.notifier = Notifier(sim, utility)
        self.mirror = Mirror(sim)
        self.der = DerInformation(sim, utility)
        self.reservations = FlowReservations(sim, utility)
        billing = Billing(sim, utility)
        self.agreement = billing.add(
            Agreement("Power", periods=[Period(BILLING_DAY, 31 * DAY, 420, 9876)])
        )
        billing.add(Agreement("Cabin", periods=[Period(BILLING_DAY - 9 * DAY, 31 * DAY, 700)]))


async def add_devices(hass, home, *, heater):
    """Return a car and a battery, and add two loads."""
    loads = {"heater": {"initial": heater}, "pool": {"initial": True}}
    assert await async_setup_component(hass, "input_boolean", {"input_boolean": loads})
    return await add_car(hass, home, "peblar"), await add_battery(hass, home, "homewizard")
