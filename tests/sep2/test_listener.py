"""The port for notifications, on loopback: whom it lets in, and what it takes from them."""

import asyncio
import errno
import logging
import random
import socket
import ssl
from datetime import UTC, datetime
from http import HTTPStatus
from unittest.mock import patch

import pytest
from cryptography import x509
from cryptography.hazmat.primitives import hashes
from cryptography.x509.oid import ExtendedKeyUsageOID

from custom_components.sep2_meter import sep2
from custom_components.sep2_meter.sep2.listener import (
    BURST,
    HANDSHAKES,
    LARGEST_POST,
    PATH,
    SECONDS_PER_POST,
    Listener,
)
from simulator.certificates import Credential, issue
from simulator.notifications import call, post_of
from simulator.tls import TlsSettings, calling_context

GOOD = post_of(PATH, b"<Notification/>")
GCM = TlsSettings(ciphers="ECDHE+AESGCM", hosts=("utility.example",))


class Port:
    """A listener, with the posts that it has taken."""

    def __init__(self, sim, connection):
        self.sim, self.connection, self.taken = sim, connection, []
        self.listener = Listener(connection, self._take)

    def _take(self, body):
        self.taken.append(body)
        return HTTPStatus.NO_CONTENT

    async def meet(self, identity=None):
        identity = identity or self.connection.endpoint.identity
        address = sep2.Address(self.sim.host, self.sim.port)
        await self.connection.switch(sep2.Endpoint(address, identity))
        await self.connection.fetch("/dcap")
        self.context = self.sim.calling_context()

    async def send(self, message=GOOD, context=...):
        context = self.context if context is ... else context
        return await call(f"https://127.0.0.1:{self.listener.port}", context, message)


@pytest.fixture
async def port(sim, connection, caplog):
    port = Port(sim, connection)
    await port.meet()
    tasks = asyncio.all_tasks()
    await port.listener.open(["127.0.0.1"], 0)
    yield port
    await port.listener.close()
    assert len(asyncio.all_tasks()) <= len(tasks) + 1
    assert [each for each in caplog.get_records("call") if each.levelno >= logging.WARNING] == []


def serve_as(sim, issuer, *extensions, until=2100):
    """Give the server a certificate that is unlike a meter's."""
    key, name = sim._device.key, x509.Name.from_rfc4514_string("CN=Utility")
    builder = x509.CertificateBuilder(
        issuer.certificate.subject if issuer else name,
        name,
        key.public_key(),
        1,
        datetime(2001, 1, 1, tzinfo=UTC),
        datetime(until, 1, 1, tzinfo=UTC),
    )
    for each in extensions:
        builder = builder.add_extension(each, critical=False)
    sim._device = Credential(builder.sign(issuer.key if issuer else key, hashes.SHA256()), key)
    sim.reboot()


@pytest.mark.parametrize(
    "tls",
    [TlsSettings(), GCM, TlsSettings("1.3", "ECDHE+AESGCM", 2048, GCM.hosts)],
    ids=["ccm8", "gcm", "1.3 rsa"],
)
async def test_the_server_is_let_in(port, sim, tls):
    sim.set_tls(tls)
    await port.meet()
    assert (await port.send(), port.taken) == (204, [b"<Notification/>"])


async def test_a_pinned_certificate_needs_no_date_and_no_purpose(port, sim):
    web_only = x509.ExtendedKeyUsage([ExtendedKeyUsageOID.SERVER_AUTH])
    serve_as(sim, sim._intermediate, web_only, until=2002)
    await port.meet()
    assert await port.send() == 204


async def test_nobody_else_is_let_in(port, sim):
    nameless = ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT)
    nameless.check_hostname, nameless.verify_mode = False, ssl.CERT_NONE
    neighbour = calling_context(TlsSettings(), issue(None, sim._intermediate), sim._intermediate)
    for context in (None, nameless, neighbour, calling_context(GCM, issue(None, None))):
        assert await port.send(context=context) is None
    await asyncio.sleep(1)
    assert (port.taken, port.listener.failed_handshakes) == ([], 4)


async def test_nor_is_one_whom_the_server_has_signed(port, sim):
    serve_as(sim, None, x509.BasicConstraints(True, None))
    await port.meet()
    assert await port.send(context=calling_context(GCM, issue(None, sim._device))) == 403
    assert await port.send() == 204


async def test_it_follows_new_certificates_on_both_sides(port, sim):
    assert await port.send() == 204
    old, identity = port.context, sep2.Identity.generate()
    sim.renew_certificate()
    assert await port.send(context=sim.calling_context()) is None
    await port.connection.switch(sep2.Endpoint(port.connection.endpoint.address, identity))
    assert await port.send() is None
    await port.meet(identity)
    assert (await port.send(context=old), await port.send()) == (None, 204)
    _, writer = await asyncio.open_connection("127.0.0.1", port.listener.port, ssl=port.context)
    shown = writer.get_extra_info("ssl_object").getpeercert(binary_form=True)
    writer.transport.abort()
    assert sep2.lfdi_of(shown) == identity.lfdi


async def test_what_is_no_small_xml_post_is_refused(port):
    for message, status in (
        (post_of(PATH, b"", "Content-Length: 9999999999"), 413),
        (post_of("/other", b""), 404),
        (GOOD.replace(b"POST", b"GET"), 405),
        (GOOD.replace(b"+xml", b"-exi"), 415),
        (post_of(PATH, b"x", "Content-Length: 1", "Content-Encoding: gzip"), 415),
        (post_of(PATH, b"zz\r\n", "Transfer-Encoding: chunked"), 400),
        (post_of(PATH, b"never finished", "Content-Length: 99"), None),
    ):
        assert await port.send(message) == status
    assert port.taken == []


async def test_a_server_need_not_wait_for_the_answer(port):
    _, writer = await asyncio.open_connection("127.0.0.1", port.listener.port, ssl=port.context)
    writer.write(GOOD)
    writer.close()
    await asyncio.sleep(1)
    assert len(port.taken) == 1


async def test_silent_callers_are_few_and_dont_keep_the_server_out(port):
    calls = [
        await asyncio.open_connection("127.0.0.1", port.listener.port)
        for _ in range(2 * HANDSHAKES)
    ]
    await asyncio.sleep(1)
    assert sum(not reader.at_eof() for reader, _ in calls) == HANDSHAKES
    assert await port.send() == 204
    await asyncio.sleep(15)
    assert all(reader.at_eof() for reader, _ in calls)
    for _, writer in calls:
        writer.close()


async def test_closing_ends_the_calls_under_way(port):
    calls = [
        await asyncio.open_connection("127.0.0.1", port.listener.port, ssl=each)
        for each in (None, port.context)
    ]
    calls[1][1].write(GOOD[:-3])
    await asyncio.sleep(1)
    await port.listener.close()
    await asyncio.sleep(0.1)
    assert [reader.at_eof() for reader, _ in calls] == [True, True]
    for _, writer in calls:
        writer.close()


async def test_an_address_that_is_the_routers_gives_way_to_our_own(port):
    foreign = OSError(errno.EADDRNOTAVAIL, "not this machine's")
    listening = socket.create_server(("127.0.0.1", 0))
    with patch("socket.create_server", side_effect=[foreign, listening]) as bind:
        await port.listener.open(["127.0.0.2", "127.0.0.1"], 0)
    assert bind.call_args.args == (("127.0.0.1", 0),)
    assert await port.send() == 204


@pytest.mark.parametrize("seed", range(2))
async def test_a_post_is_taken_whole_if_it_is_small_and_else_not_at_all(port, seed):
    rng = random.Random(seed)
    for _ in range(25):
        size = rng.choice((0, LARGEST_POST, 2 * LARGEST_POST)) + rng.choice((0, 1, 999))
        body = rng.randbytes(size)
        cuts = [0, *sorted(rng.sample(range(size), min(size, 5))), size]
        pieces = [body[a:b] for a, b in zip(cuts, cuts[1:], strict=False) if a < b]  # noqa: RUF007
        chunks = b"".join(b"%x\r\n%b\r\n" % (len(each), each) for each in (*pieces, b""))
        chunked = post_of(PATH, chunks, "Transfer-Encoding: chunked")
        status = await port.send(rng.choice((chunked, post_of(PATH, body))))
        assert (status, port.taken) == ((204, [body]) if size <= LARGEST_POST else (413, []))
        port.taken.clear()


@pytest.mark.parametrize("seed", range(2))
async def test_no_garbled_post_does_any_harm(port, seed):
    rng = random.Random(seed)
    for _ in range(60):
        message = bytearray(GOOD)
        for _ in range(rng.randint(1, 4)):
            at = rng.randrange(len(message))
            junk = rng.choice((b"", b"\r\n", b"9", b"x" * 9000, rng.randbytes(3), GOOD))
            message[at : at + rng.choice((0, 1, 9))] = junk
        secure, before = rng.random() < 0.85, len(port.taken)
        status = await port.send(bytes(message), port.context if secure else None)
        assert status in ((None, 204, 400, 404, 405, 413, 415) if secure else (None,))
        assert len(port.taken) - before == (status == 204)
        await asyncio.sleep(SECONDS_PER_POST)
    assert await port.send() == 204


@pytest.mark.parametrize("seed", range(2))
async def test_in_no_span_of_time_are_too_many_taken(port, seed):
    rng, loop, times = random.Random(seed), asyncio.get_running_loop(), []
    for _ in range(120):
        await asyncio.sleep(pause := rng.choices((0, 0.5, SECONDS_PER_POST, 40), (20, 9, 2, 1))[0])
        status = await port.send()
        assert status in ((204,) if pause >= SECONDS_PER_POST or len(times) < BURST else (204, 429))
        times += [loop.time()] * (status == 204)
    assert len(port.taken) == len(times) < 120
    for first, began in enumerate(times):
        for count, ended in enumerate(times[first:], 1):
            assert count <= BURST + 1 + (ended - began) / SECONDS_PER_POST
