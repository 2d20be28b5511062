"""Which hello a server gets."""

import asyncio
import ssl
from contextlib import suppress
from dataclasses import replace

import pytest

from custom_components.sep2_meter import sep2
from simulator import Response
from simulator.tls import TlsSettings
from tests.certificates import make_identity

GCM = TlsSettings(ciphers="ECDHE-ECDSA-AES128-GCM-SHA256")
NGINX = TlsSettings(ciphers="ECDHE-RSA-AES256-GCM-SHA384", rsa_bits=2048, hosts=("localhost",))
TLS_13 = TlsSettings(version="1.3")
WIDER = [
    GCM,
    NGINX,
    TLS_13,
    replace(NGINX, version="1.3"),
    replace(GCM, alerts=False),
    TlsSettings(ciphers="ECDHE-ECDSA-CHACHA20-POLY1305"),
    TlsSettings(ciphers="ECDHE-ECDSA-AES128-CCM"),
]


def offer(hello):
    """A hello's ciphers and extensions, without what is new each time or resumes a session."""
    rest = hello[44 + hello[43] :]
    end = 2 + int.from_bytes(rest[:2])
    ciphers, rest, extensions = rest[2:end], rest[end + 4 :], {}
    while rest:
        end = 4 + int.from_bytes(rest[2:4])
        extensions[int.from_bytes(rest[:2])], rest = rest[4:end], rest[end:]
    return ciphers, {kind: data for kind, data in extensions.items() if kind not in (21, 35)}


@pytest.fixture
def rivas_offer():
    """What the first release sent."""
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT)
    context.minimum_version = context.maximum_version = ssl.TLSVersion.TLSv1_2
    context.set_ciphers("ECDHE-ECDSA-AES128-CCM8:@SECLEVEL=0")
    context.check_hostname = False
    with pytest.raises(ssl.SSLWantReadError):
        context.wrap_bio(ssl.MemoryBIO(), outgoing := ssl.MemoryBIO()).do_handshake()
    return offer(outgoing.read())


@pytest.mark.parametrize("settings", WIDER)
async def test_the_hello_widens_after_the_rivas_and_stays_wide(meter, sim, settings, rivas_offer):
    sim.set_tls(settings)
    await meter.probe()
    assert offer(sim.hellos[0]) == rivas_offer
    assert meter.connection.meter_lfdi == sim.lfdi
    sim.hellos.clear()
    sim.disconnect()
    await meter.probe()
    assert (len(sim.hellos), sim.accounts.resumed_handshakes) == (1, 1)
    assert sim.accounts.peak_connections == 1


@pytest.mark.parametrize(
    "settings",
    [
        TlsSettings(version="1.1", ciphers="ALL"),
        TlsSettings(ciphers="ECDHE-ECDSA-AES128-SHA256"),
        TlsSettings(ciphers="AES128-GCM-SHA256", rsa_bits=2048),
        replace(NGINX, rsa_bits=1024),
    ],
)
async def test_nothing_weak_is_spoken(connect, sim, settings):
    sim.set_tls(settings)
    with pytest.raises(sep2.NotAMeterError):
        await sep2.Meter(connect(sim)).probe()
    assert not sim.requests


@pytest.mark.parametrize("host", ["127.0.0.1", "localhost"])
async def test_a_riva_in_trouble_gets_no_other_hello(connect, sim, host, rivas_offer):
    sim.host = host
    meter = sep2.Meter(connect(sim))
    await meter.probe()
    sim.silence_timeout = 0
    for fault in (sim.faults.filtered, sim.faults.bad_handshake):
        sim.reboot()
        with fault():
            for _ in range(8):
                with pytest.raises(sep2.UnreachableError):
                    await meter.probe()
        await meter.probe()
    assert all(offer(each) == rivas_offer for each in sim.hellos)


@pytest.mark.parametrize(("first", "then"), [(TlsSettings(), TLS_13), (GCM, TlsSettings())])
async def test_a_server_whose_settings_change_is_followed(meter, sim, first, then):
    for settings in (first, then):
        sim.set_tls(settings)
        await meter.probe()
    assert len(sim.requests) == 4


@pytest.mark.parametrize("unnamed", ["serve", "alert", "default site"])
@pytest.mark.parametrize("settings", [TlsSettings(hosts=("localhost",)), NGINX, WIDER[3]])
async def test_a_host_is_told_its_name(connect, sim, settings, unnamed):
    sim.set_tls(replace(settings, unnamed=unnamed))
    sim.host = "localhost"
    connection = connect(sim, root_pem=sim.root_pem)
    await sep2.Meter(connection).probe()
    assert b"localhost" in sim.hellos[-1]
    assert connection.meter_lfdi == sim.lfdi


@pytest.mark.parametrize("refusal", ["alert", 400, 403])
@pytest.mark.parametrize("settings", [TlsSettings(), NGINX, TLS_13])
async def test_a_refusal_is_one_whatever_the_hello(meter, sim, identity, settings, refusal):
    sim.set_tls(settings)
    sim.accept_anyone, sim.refusal = False, refusal
    with pytest.raises(sep2.RefusedError):
        await meter.probe()
    assert meter.connection.meter_lfdi == sim.lfdi
    sim.enrol(identity.lfdi)
    await meter.probe()


async def test_a_proxys_own_error_page_is_a_refusal_too(meter, sim):
    sim.override("*", "Sorry", status=400)
    with pytest.raises(sep2.RefusedError):
        await meter.probe()


async def test_a_bad_request_for_one_document_is_no_refusal(connection, sim):
    sim.route("/rsp", lambda _: Response(400, "unknown status"), method="POST")
    with pytest.raises(sep2.ProtocolError) as caught:
        await connection.post("/rsp", b"<Response/>")
    assert caught.value.status == 400


@pytest.mark.parametrize("fault", ["filtered", "hang"])
async def test_silence_and_then_a_hang_up_is_no_answer(meter, sim, fault):
    sim.silence_timeout = 5
    getattr(sim.faults, fault)()
    with pytest.raises(sep2.UnreachableError):
        await meter.probe()
    assert len(sim.hellos) <= 2


@pytest.mark.parametrize("version", [ssl.TLSVersion.TLSv1_2, ssl.TLSVersion.TLSv1_3])
async def test_an_alert_for_an_unknown_authority_is_a_refusal(identity, tmp_path, version):
    """OpenSSL's own verification, whose alert in TLS 1.3 comes after our handshake has ended."""
    own, context = make_identity(), ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    (tmp_path / "server.pem").write_text(own.certificate_pem + own.private_key_pem)
    context.load_cert_chain(tmp_path / "server.pem")
    context.verify_mode = ssl.CERT_REQUIRED
    context.minimum_version = context.maximum_version = version

    async def verify(reader, writer):
        incoming, outgoing = ssl.MemoryBIO(), ssl.MemoryBIO()
        tls = context.wrap_bio(incoming, outgoing, server_side=True)
        while data := await reader.read(65536):
            incoming.write(data)
            with suppress(ssl.SSLError):
                tls.do_handshake()
            writer.write(outgoing.read())
        writer.close()

    async with await asyncio.start_server(verify, "127.0.0.1") as server:
        address = sep2.Address(*server.sockets[0].getsockname())
        async with sep2.Connection(sep2.Endpoint(address, identity)) as connection:
            with pytest.raises(sep2.RefusedError, match="UNKNOWN_CA"):
                await sep2.Meter(connection).probe()
            assert connection.meter_lfdi == own.lfdi
        server.abort_clients()
