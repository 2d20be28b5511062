from simulator.der_information import DerInformation


async def soak(hass, utility, options):
    utility.list_sites()
    der = DerInformation(utility.sim, utility)
    der.poll_rate = 300
    hass.states.async_set("binary_sensor.inverter", "on")
    options |= {"der_information": True, "der_kind": "solar", "der_power": 5000, "der_ramp_rate": 0}
    options["der_operating"] = "binary_sensor.inverter"
    yield
    status = der.values("DERStatus")
    assert (der.values("DERCapability")["rtgMaxW"], status["operationalModeStatus"]) == (5000, "2")
    assert int(status["readingTime"]) > utility.sim.now() - 310
    yield
