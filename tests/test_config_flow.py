import asyncio
import socket
import ssl
from contextlib import asynccontextmanager
from unittest.mock import patch

import pytest
from aiohttp import FormData
from cryptography.hazmat.primitives.asymmetric import rsa
from cryptography.hazmat.primitives.serialization import BestAvailableEncryption, pkcs12
from homeassistant.setup import async_setup_component
from homeassistant.util.file import WriteError

from custom_components.sep2_meter import sep2
from custom_components.sep2_meter.connection.keystore import async_get_keystore
from custom_components.sep2_meter.const import DOMAIN
from simulator import Home, Simulator

from .certificates import make_certificate, make_identity
from .flows import at, discover, kept, pasted
from .helpers import add_meter, advertise, logged, repairs, state

pytestmark = pytest.mark.usefixtures("integration")


async def test_generate(hass, go, sim, clock):
    menu = await go(None, {"host": f"https://{sim.host}:{sim.port}/upt/1"})
    assert menu["menu_options"] == ["generate", "paste", "upload"]
    shown = await go(menu, "generate")
    sim.accept_anyone = False
    sim.enrol(shown["description_placeholders"]["lfdi"])
    entry = (await go(shown, {}))["result"]
    await clock.run(15)
    assert (entry.title, entry.unique_id) == ("Electricity meter", sim.sfdi)
    assert state(hass, entry, "power").state == "2439"
    assert "PRIVATE" not in repr(entry.data)
    assert sim.accounts.peak_connections == 1


async def test_a_certificate_survives_a_closed_dialog(hass, go, sim):
    shown = await go(None, at(sim), "generate")
    lfdi = shown["description_placeholders"]["lfdi"]
    hass.config_entries.flow.async_abort(shown["flow_id"])
    result = await go(None, at(sim), "stored", {"lfdi": lfdi})
    assert result["data"]["identity"] == sim.requests[0].lfdi == lfdi


async def test_a_second_meter_is_offered_the_certificate_that_works(hass, go, sim):
    first = await add_meter(hass, sim)
    await (await async_get_keystore(hass)).async_add(make_identity())
    async with Simulator() as second:
        result = await go(None, at(second), "stored", {})
    assert result["data"]["identity"] == first.data["identity"]


async def test_no_lfdi_is_shown_for_a_key_that_could_not_be_saved(go, sim):
    with patch("homeassistant.helpers.storage.Store._async_write_data", side_effect=WriteError):
        assert (await go(None, at(sim), "generate"))["reason"] == "not_saved"
        result = await go(None, at(sim), "paste", pasted(make_identity()))
    assert result["errors"] == {"base": "not_saved"}


async def test_paste_says_what_is_wrong_and_keeps_the_text(go, sim, caplog):
    good, other, old = make_identity(), make_identity(), make_identity(starts=-9, ends=-1)
    result = await go(None, at(sim), "paste")
    for answer, error in [
        ({"certificate": "hello"}, "no_certificate"),
        ({"certificate": good.certificate_pem}, "no_key"),
        ({**pasted(good), "private_key": other.private_key_pem}, "key_mismatch"),
        (pasted(old), "expired"),
    ]:
        result = await go(result, answer)
        assert (result["errors"], kept(result)) == ({"base": error}, answer)
    both = (good.private_key_pem + good.certificate_pem).replace("\n", " ")
    assert (await go(result, {"certificate": both}))["data"]["identity"] == good.lfdi
    assert good.private_key_pem.splitlines()[2] not in logged(caplog)


async def test_upload_asks_for_a_passphrase_and_keeps_the_file(hass, hass_client, go, sim):
    certificate, key = make_certificate()
    lock = BestAvailableEncryption(b"secret")
    form = FormData()
    bundle = pkcs12.serialize_key_and_certificates(None, key, certificate, None, lock)
    form.add_field("file", bundle, filename="meter.p12")
    assert await async_setup_component(hass, "file_upload", {})
    reply = await (await hass_client()).post("/api/file_upload", data=form)
    answer = {"certificate": (await reply.json())["file_id"]}

    result = await go(None, at(sim), "upload", {"certificate": "0" * 32})
    assert result["errors"] == {"base": "no_certificate"}
    result = await go(result, answer)
    assert (result["errors"], kept(result)) == ({"base": "passphrase_needed"}, answer)
    result = await go(result, answer | {"passphrase": "secret"})
    assert result["data"]["identity"] == sep2.Identity.from_parts([certificate], key).lfdi


async def test_bad_fields(go):
    result = await go(None, {"host": "my meter"})
    assert (result["errors"], kept(result)["host"]) == ({"host": "invalid_host"}, "my meter")
    result = await go(result, {"host": "127.0.0.1", "advanced": {"root_certificate": "root"}})
    assert result["errors"] == {"base": "invalid_root"}


async def test_ipv6(hass, go, clock):
    sim = Simulator(home=Home(77))
    await sim.start("::1")
    entry = (await go(None, {"host": f"[::1]:{sim.port}"}, "generate", {}))["result"]
    await clock.run(5)
    assert state(hass, entry, "power").state == "77"
    await sim.stop()


async def test_an_unreachable_host_can_be_corrected(go, sim):
    wrong = {"host": "127.0.0.2", "port": sim.port}
    result = await go(None, wrong, "generate", {})
    assert (result["errors"], kept(result)) == ({"base": "cannot_connect"}, wrong)
    assert (await go(result, at(sim)))["data"]["enrolled"]


async def test_a_name_that_is_not_known(hass, go, sim):
    await add_meter(hass, sim)
    with patch("socket.getaddrinfo", side_effect=socket.gaierror):
        result = await go(None, at(sim) | {"host": "meter.invalid"}, "generate", {})
    assert result["errors"] == {"base": "cannot_connect"}


async def test_a_stored_key_that_openssl_cannot_use(hass, go, sim):
    broken = sep2.Identity(make_identity().certificate_pem, make_identity().private_key_pem)
    await (await async_get_keystore(hass)).async_add(broken)
    result = await go(None, at(sim), "stored", {"lfdi": broken.lfdi})
    assert result["errors"] == {"base": "damaged"}


async def test_a_corrected_address_is_not_taken_for_the_advertised_meter(hass, go, sim):
    await sim.stop()
    elsewhere = at(sim) | {"host": "127.0.0.2"}
    entry = (await go(await discover(hass, sim), "generate", {}, elsewhere, elsewhere))["result"]
    assert (entry.unique_id, entry.data["advertised_as"]) == (None, None)


async def test_an_rsa_certificate(go, sim):
    identity = make_identity(key=rsa.generate_private_key(65537, 2048))
    assert (await go(None, at(sim), "paste", pasted(identity)))["data"]["enrolled"]
    assert sim.requests[0].lfdi == identity.lfdi


async def test_an_unreachable_host_can_be_waited_for(hass, go, sim, clock):
    await sim.stop()
    result = await go(None, at(sim), "generate", {}, at(sim))
    assert result["description"] == "waiting"
    await clock.run(3600)
    assert set(repairs(hass)) == {"waiting_unreachable"}
    await sim.start()
    await clock.run(120)
    assert state(hass, result["result"], "power").state == "2439"
    assert (result["result"].unique_id, repairs(hass)) == (sim.sfdi, {})


async def test_a_refusal_finishes_set_up_and_pins_the_meter(go, sim):
    sim.accept_anyone = False
    result = await go(None, at(sim), "generate", {})
    assert (result["description"], result["data"]["meter_lfdi"]) == ("waiting", sim.lfdi)


@asynccontextmanager
async def other_server(kind, folder):
    def answer(reader, writer):
        writer.write(b"HTTP/1.1 400 Bad Request\r\n\r\n")

    def answer_tls(reader, writer):
        async def handshake():
            incoming, outgoing = ssl.MemoryBIO(), ssl.MemoryBIO()
            incoming.write(await reader.read(4096))
            with pytest.raises(ssl.SSLError):
                context.wrap_bio(incoming, outgoing, server_side=True).do_handshake()
            writer.write(outgoing.read())

        return handshake()

    identity, context = make_identity(), ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    (folder / "server.pem").write_text(identity.certificate_pem + identity.private_key_pem)
    context.load_cert_chain(folder / "server.pem")
    server = await asyncio.start_server(
        answer_tls if kind == "https" else answer,
        "127.0.0.1",
        ssl=context if kind == "https with no alert" else None,
    )
    yield {"host": "127.0.0.1", "port": server.sockets[0].getsockname()[1]}
    server.close()
    server.abort_clients()


@pytest.mark.parametrize("kind", ["http", "https", "https with no alert"])
async def test_an_ordinary_web_server_is_no_meter(go, sim, kind, tmp_path):
    async with other_server(kind, tmp_path) as address:
        result = await go(None, address, "generate", {}, address)
    assert (result["errors"], kept(result)) == ({"base": "not_a_meter"}, address)
    assert (await go(result, at(sim)))["type"] == "create_entry"


async def test_the_right_cipher_with_the_wrong_content_is_no_meter(go, sim):
    sim.override("/dcap", body=b"<html></html>")
    assert (await go(None, at(sim), "generate", {}))["errors"] == {"base": "not_a_meter"}


async def test_a_root_is_verified(hass, go, sim, clock):
    def rooted(pem):
        return at(sim) | {"advanced": {"root_certificate": pem}}

    result = await go(None, rooted(make_identity().certificate_pem), "generate", {})
    assert (result["errors"], sim.requests) == ({"base": "untrusted"}, [])
    entry = (await go(result, rooted(sim.root_pem)))["result"]
    await clock.run(15)
    assert entry.data["root_certificate"] == sim.root_pem
    assert state(hass, entry, "power").state == "2439"


async def test_no_host_lists_the_meters_that_are_not_set_up(hass, go, sim, mdns):
    async with Simulator() as first:
        await add_meter(hass, first)
        advertise(mdns, first)
        advertise(mdns, sim)
        result = await go(None, {})
        (choice,) = result["data_schema"].schema.values()
        name = f"itrondnsserver-{sim.sfdi}"
        assert [each["value"] for each in choice.config["options"]] == [name]
        result = await go(result, {"device": name}, "generate", {})
    assert (result["title"], result["data"]["port"]) == ("Electricity meter 2", sim.port)


async def test_a_meter_that_is_not_found_yet(hass, go, sim, mdns, clock):
    result = await go(None, {})
    assert result["errors"] == {"base": "none_heard"}
    entry = (await go(result, {}, "generate", {}))["result"]
    await clock.run(600)
    assert set(repairs(hass)) == {"waiting_not_found"}

    sim.accept_anyone = False
    advertise(mdns, sim)
    assert (await discover(hass, sim))["reason"] == "already_configured"
    await clock.run(240)
    assert set(repairs(hass)) == {"waiting_refused"}
    assert entry.data["host"] is None

    sim.enrol(entry.data["identity"])
    await clock.run(120)
    assert (state(hass, entry, "power").state, repairs(hass)) == ("2439", {})


async def test_discovery_offers_a_meter_once(hass, go, sim):
    offer = await discover(hass, sim)
    assert (await discover(hass, sim))["reason"] == "already_in_progress"
    assert not sim.accounts.handshakes
    entry = (await go(offer, "generate", {}))["result"]
    assert (await discover(hass, sim))["reason"] == "already_configured"
    assert (await discover(hass, sim, "renamed"))["reason"] == "already_configured"
    assert (await discover(hass, sim, host="127.0.0.2"))["reason"] == "already_configured"
    assert entry.data["host"] == sim.host
    assert (await discover(hass, sim, "odd", txtvers="2"))["reason"] == "not_supported"


async def test_a_name_without_an_sfdi_is_remembered(hass, go, sim):
    await go(await discover(hass, sim, "gateway"), "generate", {})
    result = await discover(hass, sim, "gateway", host="127.0.0.2")
    assert result["reason"] == "already_configured"


async def test_a_meter_is_not_added_twice_and_not_connected_to_twice(hass, go, sim):
    late = await go(None, at(sim), "generate")
    await add_meter(hass, sim)
    for result in (await go(None, at(sim) | {"host": "localhost"}), await go(late, {})):
        assert result["reason"] == "already_configured"
    assert (sim.accounts.peak_connections, sim.accounts.handshakes) == (1, 1)


async def test_a_meter_is_recognised_at_another_address(hass, go, sim):
    await add_meter(hass, sim, host="127.0.0.2")
    assert (await go(None, at(sim), "generate", {}))["reason"] == "already_configured"


async def test_a_waiting_entry_that_turns_out_to_be_a_twin(hass, sim, clock):
    first = await add_meter(hass, sim, host="127.0.0.2")
    twin = await add_meter(hass, sim, meter_lfdi=None, enrolled=False)
    await clock.run(600)
    assert (set(repairs(hass)), sim.accounts.handshakes) == ({"duplicate"}, 1)
    await hass.config_entries.async_remove(first.entry_id)
    await clock.run(120)
    assert (state(hass, twin, "power").state, repairs(hass)) == ("2439", {})


async def test_pinning_ends_an_offer_and_an_ignored_one(hass, sim, clock):
    await hass.config_entries.flow.async_init(
        DOMAIN, context={"source": "ignore"}, data={"unique_id": sim.sfdi, "title": "Meter"}
    )
    entry = await add_meter(hass, sim, meter_lfdi=None, enrolled=False)
    assert hass.config_entries.async_entries(DOMAIN) == [entry]


async def test_reconfigure_the_address(hass, go, sim, clock):
    entry = await add_meter(hass, sim)
    form = await go(await entry.start_reconfigure_flow(hass), "address")
    assert kept(form) == at(sim)
    assert (await go(form, at(sim)))["reason"] == "reconfigure_successful"
    await clock.run(15)
    await sim.stop()
    await sim.start("127.0.0.2")
    result = await go(await entry.start_reconfigure_flow(hass), "address", {"host": "a b"})
    assert (await go(result, at(sim)))["reason"] == "reconfigure_successful"
    sim.home.power = 5
    await clock.run(15)
    assert (state(hass, entry, "power").state, sim.accounts.peak_connections) == ("5", 1)


async def test_reconfigure_to_a_replaced_meter(hass, go, sim, clock):
    entry = await add_meter(hass, sim)
    async with Simulator(home=Home(9)) as new:
        result = await go(await entry.start_reconfigure_flow(hass), "address", at(new))
        assert (result["step_id"], new.requests) == ("replaced", [])
        assert (await go(result, {}))["reason"] == "meter_replaced"
        await clock.run(15)
        assert (state(hass, entry, "power").state, entry.unique_id) == ("9", new.sfdi)


async def test_reconfigure_does_not_take_another_entrys_meter(hass, go, sim):
    entry = await add_meter(hass, sim)
    async with Simulator() as other:
        await add_meter(hass, other, host="127.0.0.2")
        result = await go(await entry.start_reconfigure_flow(hass), "address", at(other))
    assert (result["reason"], entry.unique_id) == ("already_configured", sim.sfdi)


async def test_reconfigure_a_waiting_entrys_certificate(hass, go, sim, clock):
    sim.accept_anyone = False
    entry, known = await add_meter(hass, sim, enrolled=False), make_identity()
    sim.enrol(known.lfdi)
    await go(await entry.start_reconfigure_flow(hass), "certificate", "paste", pasted(known))
    await clock.run(15)
    assert state(hass, entry, "power").state == "2439"


async def test_reauth_after_a_lasting_refusal(hass, go, sim, clock):
    entry = await add_meter(hass, sim)
    sim.revoke(entry.data["identity"])
    sim.reboot()
    await clock.run(12 * 60)
    (flow,) = hass.config_entries.flow.async_progress()
    result = await go(flow, "generate", {})
    assert result["reason"] == "certificate_chosen"
    await clock.run(60)
    assert entry.data["identity"] == result["description_placeholders"]["lfdi"]
    assert (state(hass, entry, "power").state, repairs(hass)) == ("2439", {})


async def test_a_key_that_is_missing_from_the_store(hass, go, sim, clock):
    entry = await add_meter(hass, sim)
    hass.config_entries.async_update_entry(entry, data={**entry.data, "identity": "0" * 40})
    assert not await hass.config_entries.async_reload(entry.entry_id)
    (flow,) = hass.config_entries.flow.async_progress()
    hass.config_entries.flow.async_abort(flow["flow_id"])
    menu = await go(await entry.start_reconfigure_flow(hass), "address", at(sim))
    await go(menu, "generate", {})
    await clock.run(15)
    assert state(hass, entry, "power").state == "2439"


async def test_options(hass, sim, clock):
    entry = await add_meter(hass, sim)
    form = await hass.config_entries.options.async_init(entry.entry_id)
    await hass.config_entries.options.async_configure(form["flow_id"], {"power_interval": 1})
    await clock.run(30)
    sim.requests.clear()
    await clock.run(600)
    assert [each.path for each in sim.requests].count(sim.path("power")) == 600
    assert sim.accounts.peak_connections == 1
