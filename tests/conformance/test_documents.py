"""The judge of what we send, which `sent_documents` applies after every test."""

import asyncio

import pytest
from lxml import etree
from pydantic import ValidationError

from custom_components.sep2_meter import sep2
from simulator.utility import Utility, der_modes
from tests.documents import assert_acceptable

from .household import add_server


def response(status=1, lfdi="AB" * 20, name="DERControlResponse"):
    return (
        f'<{name} xmlns="urn:ieee:std:2030.5:ns"><createdDateTime>1</createdDateTime>'
        f"<endDeviceLFDI>{lfdi}</endDeviceLFDI><status>{status}</status>"
        f"<subject>{'0F' * 16}</subject></{name}>"
    ).encode()


@pytest.mark.parametrize(
    ("body", "error"),
    [
        (response(status=15), ValidationError),
        (response(status=251), ValidationError),
        (response(lfdi="AB-AB"), etree.DocumentInvalid),
        (response(name="DefaultDERControlResponse"), etree.DocumentInvalid),
    ],
)
def test_it_refuses_what_a_server_of_2018_would(body, error):
    assert_acceptable(response())
    with pytest.raises(error):
        assert_acceptable(body)


async def test_it_sees_every_kind_of_response(integration, hass, sim, sent_documents):
    utility, when = Utility(sim), (sim.now() + 120, 60)
    asks = {"response_required": 3}
    utility.program("DERProgram").der_control(*when, der_modes(opModExpLimW=0), **asks)
    utility.program("TariffProfile").price(*when, 0.127, **asks)
    utility.program("DemandResponseProgram").load_control(*when, **asks)
    utility.program("MessagingProgram").message(*when, "Storm", **asks)
    await add_server(hass, sim.host, sim.port, sep2.Identity.generate())
    await asyncio.sleep(300)
    names = {etree.QName(etree.fromstring(each)).localname for each in sent_documents}
    assert names == {"DERControlResponse", "DrResponse", "PriceResponse", "TextResponse"}
