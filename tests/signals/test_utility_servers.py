"""What a householder sees of a utility's server that is not set up as expected."""

import pytest
from homeassistant.core import Context
from homeassistant.exceptions import HomeAssistantError, Unauthorized

from custom_components.sep2_meter.const import DOMAIN
from simulator import RIVA
from simulator.utility import der_modes
from tests.helpers import add_meter, repairs, state

from .conftest import T0, act


async def test_the_coming_limits(hass, clock, sim, utility):
    await hass.config.async_set_time_zone("UTC")
    program = utility.program("DERProgram")
    program.default = der_modes(opModExpLimW=5000)
    modes = der_modes(opModExpLimW=1500, opModMaxLimW=50, opModEnergize=False)
    event = program.der_control(T0 + 3600, 1800, modes, name="Solar peak")
    await add_meter(hass, sim)
    limits = await act(hass, "get_limits")
    assert limits["export_limit"][1] == {
        "event_id": event.mrid,
        "start": "2027-01-15T09:00:00+00:00",
        "end": "2027-01-15T09:30:00+00:00",
        "value": 1500,
        "unit": "W",
        "name": "Solar peak",
        "default": False,
    }
    assert {
        name: [(each["value"], each["unit"], each["end"] and each["end"][11:16]) for each in found]
        for name, found in limits.items()
    } == {
        "export_limit": [(5000, "W", "09:00"), (1500, "W", "09:30"), (5000, "W", None)],
        "injection_limit_percent": [(50, "%", "09:30")],
        "der_connect": [(False, None, "09:30")],
        "der_energize": [(False, None, "09:30")],
    }
    sim.faults.status(500, path="*/events")
    await clock.run(1300)
    with pytest.raises(HomeAssistantError, match="could not be updated recently"):
        await act(hass, "get_limits")


async def test_a_server_without_limits_says_so(hass, sim, utility):
    utility.program("TariffProfile").price(T0, 900, 0.127)
    await add_meter(hass, sim)
    with pytest.raises(HomeAssistantError, match="has not sent any limits"):
        await act(hass, "get_limits")


async def test_the_option_reverses_the_export_price(hass, clock, sim, utility):
    utility.program("TariffProfile").price(T0, 900, 0.062, export=True)
    entry = await add_meter(hass, sim)
    assert state(hass, entry, "price_export").state == "-0.062"
    form = await hass.config_entries.options.async_init(entry.entry_id)
    await hass.config_entries.options.async_configure(form["flow_id"], {"flip_export_price": True})
    await clock.run(30)
    assert state(hass, entry, "price_export").state == "0.062"
    assert (await act(hass, "get_prices"))["export"][0]["price"] == 0.062


@pytest.mark.parametrize(("sites", "kind"), [("none", "no_site"), ("aggregator", "aggregator")])
async def test_a_certificate_without_a_site_gets_a_repair(hass, clock, sim, utility, sites, kind):
    utility.sites = sites
    utility.program("DERProgram", assigned=True).default = der_modes(opModExpLimW=1500)
    entry = await add_meter(hass, sim)
    assert list(repairs(hass)) == [kind]
    assert repairs(hass)[kind].translation_placeholders["lfdi"] == entry.data["identity"]
    utility.sites = "own"
    await clock.run(310)
    assert (repairs(hass), state(hass, entry, "export_limit").state) == ({}, "1500")
    utility.sites = sites
    await clock.run(910)
    assert list(repairs(hass)) == [kind]
    await hass.config_entries.async_unload(entry.entry_id)
    assert repairs(hass) == {}


@pytest.mark.parametrize("table", [RIVA])
async def test_a_meter_needs_no_site(hass, sim, utility):
    utility.sites = "none"
    utility.program("DERProgram", assigned=True)
    await add_meter(hass, sim)
    assert repairs(hass) == {}


async def test_public_prices_need_no_site(hass, sim, utility):
    utility.sites = "none"
    utility.program("DERProgram", assigned=True)
    utility.program("TariffProfile").price(T0, 900, 0.127)
    await add_meter(hass, sim)
    assert repairs(hass) == {}


@pytest.mark.parametrize("table", [RIVA])
@pytest.mark.parametrize("refused", ["/tm", "/sig/3/*", "/sig/public/MessagingProgram"])
async def test_one_refused_resource_disturbs_neither_price_nor_power(
    hass, clock, sim, utility, refused
):
    utility.program("TariffProfile").price(T0, 9000, 0.127)
    utility.program("TariffProfile", primacy=2).price(T0, 9000, 0.041)
    utility.program("MessagingProgram")
    fault = sim.faults.status(403, path=refused)
    entry = await add_meter(hass, sim)
    for _ in range(100):
        await clock.run(10)
        assert state(hass, entry, "price_import").state == "0.127"
        assert state(hass, entry, "power").state != "unavailable"
    assert 0 < fault.hits <= 4
    assert repairs(hass) == {}


async def test_a_busy_list_is_left_alone_although_the_server_answers(hass, clock, sim, utility):
    utility.program("DERProgram").default = der_modes(opModExpLimW=1500)
    fault = sim.faults.status(429, retry_after=180, path="*/events")
    await add_meter(hass, sim)
    await clock.run(250)
    assert fault.hits == 2


async def test_a_read_only_user_cannot_answer_the_utility(
    hass, clock, sim, utility, hass_read_only_user
):
    program = utility.program("DemandResponseProgram")
    event = program.load_control(T0, 900, response_required=0b110)
    await add_meter(hass, sim)
    member = await hass.auth.async_create_user("Member", group_ids=["system-users"])

    async def call(action, user_id):
        data = {"event_id": event.mrid}
        await hass.services.async_call(DOMAIN, action, data, True, Context(user_id=user_id))

    for action, allowed in (("opt_out", None), ("opt_in", member.id), ("acknowledge", None)):
        before = utility.statuses(event)
        with pytest.raises(Unauthorized):
            await call(action, hass_read_only_user.id)
        await clock.run(5)
        assert utility.statuses(event) == before
        await call(action, allowed)
        await clock.run(5)
    assert utility.statuses(event) == [4, 5, 11]
