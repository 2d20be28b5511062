"""`sep2 signals`, and `check` and `read` on a server that has no readings."""

import json
import re
import time

import pytest

from simulator import NO_METERING, RICH, RIVA
from simulator.csipaus import Control, CsipAusServer
from simulator.messages import page
from simulator.tls import TlsSettings
from simulator.utility import Utility, der_modes

T0 = 1_800_000_000  # 2027-01-15 08:00 UTC


@pytest.fixture
def start_time():
    return T0


@pytest.fixture
def table():
    return NO_METERING


@pytest.fixture(autouse=True)
def in_brisbane():
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("TZ", "AEST-10")
        time.tzset()
        yield
    time.tzset()


@pytest.fixture
def utility(sim):
    utility = Utility(sim)
    der = utility.program("DERProgram", assigned=True)
    der.default = der_modes(opModExpLimW=1500)
    modes = der_modes(opModExpLimW=0, opModConnect=False, opModMaxLimW=12.5)
    der.der_control(T0 + 3600, 1800, modes, name="Test", response_required=3)
    tariff = utility.program("TariffProfile")
    tariff.price(T0 - 60, 3660, 0.127, name="Day", response_required=3)
    tariff.price(T0 + 3600, 3600, [(0, 0.00002), (500, 0.3)])
    tariff.price(T0 - 60, 7260, -0.062, export=True)
    utility.program("DemandResponseProgram").load_control(T0 + 7200, 600, mandatory=True)
    utility.program("MessagingProgram").message(T0 - 60, 660, "Storm\x9b2J\nahead")
    return utility


def cells(result):
    """To the minute, since the server's clock is known only to a second."""
    lines = re.sub(r"2027-01-15 (..:..):0[01]", r"\1", result.out).splitlines()
    return [re.split(r"  +", line) for line in lines]


async def test_all_kinds_in_a_table(sep2, at, sim, utility):
    result = await sep2("signals", *at)
    assert (result.code, result.err) == (0, "")
    assert cells(result) == [
        ["SIGNAL", "FROM", "UNTIL", "VALUE", "NOTE"],
        ["der_connect", "now", "19:00", "none"],
        ["der_connect", "19:00", "19:30", "off", "Test"],
        ["export_limit", "now", "19:00", "1500 W", "default"],
        ["export_limit", "19:00", "19:30", "0 W", "Test"],
        ["export_limit", "19:30", "1500 W", "default"],
        ["injection_limit_percent", "now", "19:00", "none"],
        ["injection_limit_percent", "19:00", "19:30", "12.5 %", "Test"],
        ["price_import", "now", "19:00", "0.127 USD/kWh", "Day"],
        ["price_import", "19:00", "20:00", "unknown", "0.00002 from 0 kWh, 0.3 from 500 kWh"],
        ["price_export", "now", "20:00", "0.062 USD/kWh"],
        ["demand_response", "now", "20:00", "none"],
        ["demand_response", "20:00", "20:10", "use less", "mandatory"],
        ["messaging", "now", "18:10", "normal", r"Storm\x9b2J\nahead"],
    ]


@pytest.mark.parametrize("table", [NO_METERING, RICH])
async def test_json(sep2, at, utility):
    result = await sep2("signals", *at, "--json")
    found = json.loads(result.out)
    assert (result.code, found["registration"], found["problems"]) == (0, "registered", [])
    limits = found["limits"]["export_limit"]
    assert [(each["value"], each["unit"], each["default"]) for each in limits] == [
        (1500, "W", True),
        (0, "W", False),
        (1500, "W", True),
    ]
    assert re.fullmatch(r"2027-01-15T19:00:0.\+10:00", limits[1]["start"])
    assert limits[2]["end"] is None
    assert [each[0]["price"] for each in found["prices"].values()] == [0.127, 0.062]
    assert found["demand_response"][0]["terms"]["mandatory"] is True
    assert found["messages"][0]["text"] == "Storm\x9b2J\nahead"


async def test_the_export_price_can_be_flipped(sep2, at, utility):
    assert "-0.062 USD/kWh" in (await sep2("signals", *at, "--flip-export")).out


@pytest.mark.parametrize("command", ["signals", "check"])
async def test_the_utility_is_told_nothing(sep2, at, sim, utility, command):
    assert (await sep2(command, *at)).code == 0
    assert {each.method for each in sim.requests} == {"GET"}


async def test_a_long_schedule_is_cut_short_in_the_table_alone(sep2, at, sim):
    tariff = Utility(sim).program("TariffProfile")
    for number in range(96):
        tariff.price(T0 - 60 + 900 * number, 900, number / 100)
    assert cells(await sep2("signals", *at))[-1][-1] == "88 more, which --json lists"
    prices = json.loads((await sep2("signals", *at, "--json")).out)["prices"]["import"]
    assert [each["price"] for each in prices] == [number / 100 for number in range(96)]


async def test_a_server_that_is_lost_among_the_prices(sep2, at, sim):
    tariff = Utility(sim).program("TariffProfile")
    prices = [tariff.price(T0 - 60 + 900 * number, 900, 0.127) for number in range(96)]
    sim.faults.status(503, path=f"*/{prices[60].mrid}/blocks")
    result = await sep2("signals", *at)
    assert result.failed(8, "can't read all of the signals")
    assert "0.127 USD/kWh" in result.out


async def test_a_gap_in_the_prices_is_unknown(sep2, at, sim):
    Utility(sim).program("TariffProfile").price(T0 + 3600, 900, 0.127)
    assert cells(await sep2("signals", *at))[1] == ["price_import", "now", "19:00", "unknown"]


async def test_a_coming_event_with_garbled_terms_is_unknown(sep2, at, sim):
    program = Utility(sim).program("DemandResponseProgram")
    program.load_control(T0 + 3600, 600, terms="<overrideDuration>soon</overrideDuration>")
    result = await sep2("signals", *at)
    assert result.code == 0, result.err
    assert cells(result)[-1] == ["demand_response", "19:00", "19:10", "unknown"]
    assert "overrideDuration" in result.err


@pytest.mark.parametrize("status", [403, 404, 500])
async def test_one_bad_list_costs_only_its_own_signals(sep2, at, sim, utility, status):
    sim.faults.status(status, path="/sig/assigned/DERProgram")
    result = await sep2("signals", *at, "--json")
    found = json.loads(result.out)
    assert result.failed(7, "can't read the DER controls", str(status))
    assert (found["limits"], found["prices"]["import"][0]["price"]) == (None, 0.127)
    assert (await sep2("check", *at)).failed(7, "signals failed", "DER controls")


async def test_a_server_that_gets_busy_is_left_alone(sep2, at, sim, utility):
    sim.faults.status(503, path="/sig/edev")
    result = await sep2("signals", *at)
    assert result.failed(8, "can't read the signals", "busy")
    assert (result.out, [each.path for each in sim.requests].count("/sig/edev")) == ("", 1)


@pytest.mark.parametrize("table", [RIVA])
async def test_a_meter_without_signals(sep2, at):
    result = await sep2("signals", *at)
    assert (result.code, result.err) == (0, "")
    assert "offers no limits, prices" in result.out


async def test_check_lists_what_is_offered(sep2, at, utility):
    result = await sep2("check", *at)
    assert (result.code, result.err) == (0, "")
    limits = "der_connect, export_limit, injection_limit_percent"
    assert cells(result)[-2:] == [
        ["ok", "metering", "the server has no readings"],
        ["ok", "signals", f"{limits}, price_import, price_export, demand_response, messaging"],
    ]


@pytest.mark.parametrize("command", ["signals", "check"])
@pytest.mark.parametrize(
    "tls",
    [
        TlsSettings(ciphers="ECDHE-RSA-AES256-GCM-SHA384", rsa_bits=2048, hosts=("localhost",)),
        TlsSettings(version="1.3"),
    ],
)
async def test_a_server_with_a_web_servers_tls(sep2, sim, identity, utility, command, tls):
    sim.set_tls(tls)
    result = await sep2(command, f"https://localhost:{sim.port}/dcap")
    assert (result.code, "export_limit" in result.out) == (0, True)


async def test_a_registered_site_is_healthy_before_its_first_control(sep2, at, sim):
    site = CsipAusServer(sim).site
    result = await sep2("check", *at)
    assert (result.code, "your site is registered" in result.out) == (0, True)
    control = Control(start=T0, duration=600, created=T0, modes={"opModImpLimW": 4000})
    site.add_control(site.add_program(0), control)
    assert cells(await sep2("check", *at))[-1] == ["ok", "signals", "import_limit"]


async def test_a_device_that_offers_nothing_is_not_healthy(sep2, at, sim):
    sim.add_link("DERProgramListLink", "/derp", 0)
    sim.route("/derp", lambda request: page(request, "DERProgramList", []))
    assert (await sep2("check", *at)).failed(7, "neither readings nor signals")


@pytest.mark.parametrize("command", ["signals", "check"])
@pytest.mark.parametrize(
    ("sites", "words"),
    [([], "has no site"), ([f"<EndDevice><lFDI>{'AB' * 20}</lFDI></EndDevice>"], "aggregator")],
)
async def test_a_certificate_without_a_site(sep2, at, sim, identity, command, sites, words):
    sim.add_link("EndDeviceListLink", "/sites", len(sites))
    sim.route("/sites", lambda request: page(request, "EndDeviceList", sites))
    result = await sep2(command, *at)
    assert result.failed(6, words)
    assert identity.lfdi in result.err.replace("-", "")


@pytest.mark.parametrize("form", [[], ["--json"], ["--watch"], ["--only", "power"]])
async def test_read_points_to_the_signals(sep2, at, utility, form):
    result = await sep2("read", *at, *form)
    assert result.failed(7, "offers no readings", "`sep2 signals`")
    assert (result.out, "report" in result.err) == ("", False)
