from simulator.der_information import DerInformation
from simulator.utility import Utility

HEADING = "Reporting ratings and status"


def scene(sim):
    utility = Utility(sim)
    utility.list_sites()
    der = DerInformation(sim, utility)
    yield
    assert der.values("DERCapability")["rtgMaxWh"] == 13500
    assert der.values("DERStatus")["stateOfChargeStatus"] == "6250"
