"""A site's PIN and log, on a server that others wrote."""

import pytest

from custom_components.sep2_meter import sep2
from custom_components.sep2_meter.sep2.log_events import Log, LogClient
from custom_components.sep2_meter.sep2.registration import RegistrationClient, RegistrationError
from custom_components.sep2_meter.sep2.utility import Directory

from .gridappsd import HOST
from .test_gridappsd import server, start_time  # noqa: F401


async def test_its_pin_is_checked_and_its_missing_log_is_no_error(server):  # noqa: F811
    endpoint = sep2.Endpoint(sep2.Address(HOST, server.port), server.identities["home"])
    async with sep2.Connection(endpoint) as connection:
        meter = sep2.Meter(connection)
        directory = Directory(meter)
        directory.follow(await meter.survey())
        client = RegistrationClient(directory)
        assert (await client.register(pin="111115")).pin_checked
        assert not client.posted
        with pytest.raises(RegistrationError, match="another PIN"):
            await client.register(pin="123455")
        # It links to an empty log, but serves none.
        assert await LogClient(directory).read(Log.SITE) == []
