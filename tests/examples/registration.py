from simulator.csipaus import CsipAusServer
from simulator.registration import Registrar

HEADING = "Registering a site"


def scene(sim):
    server = CsipAusServer(sim)
    server.sites, registrar = "none", Registrar(sim, server)
    printed = yield
    assert printed == ["Registered(pin_checked=True, connection_point_set=True)"]
    assert (len(registrar.posted), registrar.point_id) == (1, "4102345678")
