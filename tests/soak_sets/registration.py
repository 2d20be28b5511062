from simulator.registration import Registrar
from tests.helpers import repairs


async def soak(hass, utility, options):
    utility.list_sites()
    registrar = Registrar(utility.sim, utility)
    options["pin"] = "111115"
    entry = yield
    assert entry.runtime_data.function_sets.diagnostics()["registration"]["pin_matches"] is True
    assert "wrong_pin" not in repairs(hass)
    yield
    assert registrar.posted == []
