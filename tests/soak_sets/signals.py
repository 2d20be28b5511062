from simulator.utility import der_modes
from tests.helpers import state


async def soak(hass, utility, options):
    program, now = utility.program("DERProgram", assigned=True), utility.sim.now()
    program.default = der_modes(opModExpLimW=1500)
    event = program.der_control(now + 600, 600, der_modes(opModExpLimW=0), response_required=1)
    entry = yield
    assert state(hass, entry, "export_limit").state == "1500"
    assert utility.statuses(event) == [1]
    yield
