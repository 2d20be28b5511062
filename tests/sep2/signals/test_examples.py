"""The payloads that the standard and its introduction give, served as they are."""

import re

import pytest
from lxml import etree

from simulator import Response
from simulator.messages import element, fields

from .conftest import values

ZIGBEE = "http://zigbee.org/sep"


@pytest.fixture
def annex(annex_c):
    def read(step):
        (path,) = annex_c.glob(f"{step}_*.xml")
        return path.read_text().replace("{hostname}", "").strip()

    return read


def serve_list(sim, path, xml):
    """Some examples count more items than they show, so a later page has to be empty."""
    name = re.match(r"<(\w+)", xml)[1]
    sim.route(path, lambda request: f'<{name} all="0" results="0"/>' if request.start else xml)


def listed(xml):
    name = re.match(r"<(\w+)", xml)[1]
    return f'<{name}List all="1" results="1">{xml}</{name}List>'


def posted(sim):
    return [etree.fromstring(each.body) for each in sim.requests if each.method == "POST"]


def shape(node):
    return [each.tag for each in node.iter()], node.findtext("{*}status")


@pytest.mark.parametrize("start_time", [1357516800 + 60])
async def test_c17_time_of_use(annex, sim, home, start_time):
    sim.add_link("TariffProfileListLink", "/tp")
    serve_list(sim, "/tp", listed(annex("C17_step02")))
    serve_list(sim, "/tp/3/rc", annex("C17_step04"))
    sim.route("/rt/1", annex("C17_step06"))
    serve_list(sim, "/tp/3/rc/3/tti", annex("C17_step08"))
    serve_list(sim, "/tp/3/rc/3/tti/5/cti", annex("C17_step10"))
    tariff = (await home.start()).tariffs["import"]
    assert (tariff.current.price, home.board.currencies) == (0.113, {"import": "USD"})
    # Mid-Peak 1 and On-Peak overlap for two hours with one creationTime, which 10.5.3.3 voids.
    assert [(each.name, each.tier, each.start.hour, each.end.hour) for each in tariff.prices] == [
        ("Off-Peak 1", 1, 0, 8),
        ("Mid-Peak 1", 2, 8, 10),
        ("On-Peak", 3, 12, 16),
        ("Mid-Peak 2", 2, 16, 21),
        ("Off-Peak 2", 1, 21, 0),
    ]


@pytest.mark.parametrize("start_time", [1357516800 + 60])
async def test_the_price_example_of_the_slides(sim, home, start_time):
    """No package has IEEE's slides, so this restates their values, slips included."""

    def serve(path, name, *content):
        item = element(name, *content, href=f"{path}/1")
        sim.route(path, element(f"{name}List", item, href=path, all=1, results=1, xmlns=ZIGBEE))

    def link(name, href, count=1):
        return element(f"{name}ListLink", href=href, all=count)

    sim.add_link("TariffProfileListLink", "/tp")
    money = fields(mRID="a1", currency=840, pricePowerOfTenMultiplier=-6, primacy=0)
    rates = link("RateComponent", "/tp/1/rc")
    serve("/tp", "TariffProfile", money, rates, fields(serviceCategoryKind=0))
    serve(
        "/tp/1/rc",
        "RateComponent",
        fields(mRID="a2"),
        link("ActiveTimeTariffInterval", "/active"),
        element("ReadingTypeLink", href="/rt/1"),
        fields(roleFlags=1),
        link("TimeTariffInterval", "/not/served", 5),
    )
    what = fields(accumulationBehavior=9, commodity=1, dataQualifier=12, flowDirection=1, kind=37)
    steps = fields(numberOfConsumptionBlocks=1, numberOfTouTiers=1)
    unit = fields(phase=0, powerOfTenMultiplier=3, uom=72)
    sim.route("/rt/1", element("ReadingType", what, steps, unit, href="/rt/1", xmlns=ZIGBEE))
    began = start_time - 60
    status = fields(currentStatus=1, dateTime=began, potentiallySuperseded="false")
    serve(
        "/active",
        "TimeTariffInterval",
        fields(mRID="a3", creationTime=began - 86400),
        element("EventStatus", status),
        element("interval", fields(duration=28800, start=began)),
        fields(randomizeDuration=300, randomizeStart=300),
        link("ConsumptionTariffInterval", "/blocks"),
        fields(touTier=1),
    )
    block = fields(consumptionBlock=1, price=113000, startValue=0)
    serve("/blocks", "ConsumptionTariffInterval", block)
    current = (await home.start()).tariffs["import"].current
    assert (current.price, current.tier, home.board.currencies) == (0.113, 1, {"import": "USD"})


@pytest.mark.parametrize("start_time", [1234560])
@pytest.mark.parametrize("cancelled", [False, True], ids=["C.10", "C.11"])
async def test_demand_response(annex, modern, sim, home, start_time, cancelled):
    def serve(xml):
        # The examples ask only for receipt, and yet go on to show the other responses.
        serve_list(sim, "/drp/1/edc", xml.replace('Required="01"', 'Required="03"'))

    sim.add_link("DemandResponseProgramListLink", "/drp")
    sim.route("/rsp", lambda _: Response(201), method="POST")
    serve_list(sim, "/drp", annex("C10_step03").replace(" all=", ' pollRate="60" all=', 1))
    serve(annex("C10_step05"))
    (event,) = (await home.start(acting=True)).demand_response.events
    assert 1234900 <= event.start.timestamp() <= 1234960
    assert 360 <= (event.end - event.start).total_seconds() <= 420
    assert event.terms == {
        "name": "Emergency One Hour Coffee Brew",
        "program": "Operation X",
        "mandatory": True,
        "increase_load": True,
        "device_categories": ["water_heater"],
        "heating_setpoint": 100.0,
    }
    assert (await home.until(1235000)).demand_response.current == event
    if cancelled:
        serve(listed(annex("C11_step12").replace("CAFEFEED", "CAFEEFED")))
    assert (await home.until(1235100 if cancelled else 1235400)).demand_response.current is None
    steps = ("C10_step06", "C10_step09", "C11_step14" if cancelled else "C10_step12")
    assert [shape(each) for each in posted(sim)] == [
        shape(etree.fromstring(annex(step))) for step in steps
    ]


@pytest.mark.parametrize("start_time", [1341507000])
async def test_c12_a_curve_is_received_and_declined(annex, modern, sim, home, start_time):
    sim.add_link("DERProgramListLink", "/derp")
    sim.route("/rsp", lambda _: Response(201), method="POST")
    serve_list(sim, "/derp", annex("C12_step03"))
    asking = '<DERControl replyTo="/rsp" responseRequired="03">'
    serve_list(sim, "/derp/0/derc", annex("C12_step08").replace("<DERControl>", asking))
    await home.start(acting=True)
    assert (values(await home.run(300)), home.board.offered) == ({}, set())
    received, declined = posted(sim)
    example = etree.fromstring(annex("C12_step11"))
    assert shape(received) == shape(example)
    for name in ("createdDateTime", "subject", "modesResponded"):
        assert received.findtext(f"{{*}}{name}").endswith(example.findtext(f"{{*}}{name}"))
    assert shape(declined)[1] == "251"


async def test_c6_assignments(annex, sim, home):
    sfdi = home.connection.endpoint.identity.sfdi
    sim.add_link("EndDeviceListLink", "/eudev")
    serve_list(sim, "/eudev", listed(annex("C06_step06").replace("987654321005", sfdi)))
    serve_list(sim, "/eudev/3/fsal", annex("C06_step11"))
    sim.route("/eudev/3/fsal/*/msgl", '<MessagingProgramList all="0" results="0"/>')
    sim.route("/eudev/3/fsal/0/drpl", '<DemandResponseProgramList all="0" results="0"/>')
    await home.start()
    assert home.client.diagnostics()["errors"] == []
    assert {each.path for each in sim.requests if "/fsal/" in each.path} == {
        "/eudev/3/fsal/0/drpl",
        "/eudev/3/fsal/0/msgl",
        "/eudev/3/fsal/1/msgl",
    }
