import json
from unittest.mock import patch

import pytest
from homeassistant.core import Context, callback
from homeassistant.exceptions import ServiceValidationError, Unauthorized
from homeassistant.util.file import WriteError
from pytest_homeassistant_custom_component.components.diagnostics import (
    get_diagnostics_for_config_entry,
)

from custom_components.sep2_meter import sep2
from custom_components.sep2_meter.connection.keystore import KeyStore
from custom_components.sep2_meter.const import DOMAIN

from ..certificates import make_identity
from ..helpers import add_meter, fix, logged, repairs, state

pytestmark = pytest.mark.usefixtures("integration")
DAY = 86400


@pytest.mark.parametrize("refusal", ["alert", 401, 403, 404])
async def test_waiting_for_enrolment(hass, sim, clock, refusal):
    sim.accept_anyone, sim.refusal = False, refusal
    entry = await add_meter(hass, sim, enrolled=False)
    lfdi = entry.data["identity"]
    await hass.config_entries.async_reload(entry.entry_id)
    await clock.run(3600)
    assert repairs(hass)["waiting_refused"].translation_placeholders["lfdi"] == lfdi
    assert not hass.config_entries.flow.async_progress()
    assert sim.accounts.handshakes + sim.accounts.refused_handshakes < 75

    sim.faults.bad_handshake(times=1)
    for _ in range(20):
        await clock.run(10)
        assert set(repairs(hass)) == {"waiting_refused"}

    sim.enrol(lfdi)
    await clock.run(120)
    assert (state(hass, entry, "power").state, repairs(hass)) == ("2439", {})


async def test_an_open_device_capability_is_no_enrolment(hass, sim):
    sim.faults.status(403, path="/upt*")
    await add_meter(hass, sim, enrolled=False, settle=300)
    assert set(repairs(hass)) == {"waiting_refused"}


@pytest.mark.parametrize("refusal", ["alert", 403, 404])
async def test_only_a_lasting_refusal_counts_and_retries_go_on(hass, sim, clock, refusal):
    entry = await add_meter(hass, sim)
    sim.refusal = refusal
    sim.revoke(entry.data["identity"])
    sim.reboot()
    await clock.run(9 * 60)
    assert (repairs(hass), hass.config_entries.flow.async_progress()) == ({}, [])
    await clock.run(3 * 60)
    assert set(repairs(hass)) == {"refused"}
    assert hass.config_entries.flow.async_progress()[0]["context"]["source"] == "reauth"

    sim.enrol(entry.data["identity"])
    await clock.run(60)
    assert state(hass, entry, "power").state == "2439"
    assert (repairs(hass), hass.config_entries.flow.async_progress()) == ({}, [])


async def test_renewal_has_no_gap(hass, hass_client, sim, clock):
    old = make_identity(ends=90 + 120 / DAY)
    sim.accept_anyone = False
    sim.enrol(old.lfdi)
    entry = await add_meter(hass, sim, identity=old)
    assert state(hass, entry, "certificate_expiry").state == old.expires.isoformat()
    assert not repairs(hass)
    await clock.run(180)
    assert set(repairs(hass)) == {"certificate_expiring"}

    changes = []
    power = state(hass, entry, "power").entity_id
    hass.bus.async_listen("state_changed", callback(lambda e: changes.append(e.data["entity_id"])))
    result = await fix(hass, hass_client, "certificate_expiring", {})
    new = repairs(hass)["renewal_waiting"].translation_placeholders["lfdi"]
    assert (result["reason"], result["description_placeholders"]["lfdi"]) == (
        "renewal_started",
        new,
    )
    await clock.run(3600)
    assert {each.lfdi for each in sim.requests} == {old.lfdi}

    sim.enrol(new)
    await clock.run(330)
    assert sim.requests[-1].lfdi == state(hass, entry, "certificate_lfdi").state == new
    assert (power in changes, repairs(hass), sim.accounts.peak_connections) == (False, {}, 1)


async def test_a_renewal_survives_a_restart_and_ends_an_expiry(hass, hass_client, sim, clock):
    sim.accept_anyone = False
    old = make_identity(starts=-9, ends=-1)
    sim.enrol(old.lfdi)
    entry = await add_meter(hass, sim, identity=old)
    await fix(hass, hass_client, "certificate_expired", {})
    await hass.config_entries.async_reload(entry.entry_id)
    await clock.run(1200)
    assert set(repairs(hass)) == {"renewal_needed"}
    sim.enrol(entry.data["next_identity"])
    await clock.run(60)
    assert (state(hass, entry, "power").state, repairs(hass)) == ("2439", {})


async def test_a_renewal_is_tried_on_a_meter_that_just_hangs_up(hass, hass_client, sim, clock):
    old = make_identity(ends=30)
    entry = await add_meter(hass, sim, identity=old)
    sim.faults.drop(path=lambda request: request.lfdi == old.lfdi)
    await clock.run(120)
    await fix(hass, hass_client, "certificate_expiring", {})
    await clock.run(60)
    assert (state(hass, entry, "power").state, repairs(hass)) == ("2439", {})


async def test_no_renewal_starts_with_a_key_that_could_not_be_saved(hass, hass_client, sim):
    entry = await add_meter(hass, sim, identity=make_identity(ends=30))
    with patch("homeassistant.helpers.storage.Store._async_write_data", side_effect=WriteError):
        result = await fix(hass, hass_client, "certificate_expiring", {})
    assert (result["reason"], entry.data["next_identity"]) == ("not_saved", None)


async def test_a_repair_whose_cause_went_meanwhile_does_nothing(hass, hass_client, sim):
    entry = await add_meter(hass, sim, identity=make_identity(ends=30))
    form = await fix(hass, hass_client, "certificate_expiring")
    await hass.config_entries.async_unload(entry.entry_id)
    reply = await (await hass_client()).post(f"/api/repairs/issues/fix/{form['flow_id']}", json={})
    assert ((await reply.json())["reason"], entry.data["next_identity"]) == ("solved", None)


async def call(hass, user, action, **data):
    return await hass.services.async_call(
        DOMAIN,
        action,
        data,
        blocking=True,
        context=Context(user_id=user.id),
        return_response=action != "delete_certificate",
    )


async def test_a_key_outlives_its_entry_until_it_is_deleted(
    hass, hass_admin_user, hass_storage, sim
):
    identity = sep2.Identity.generate()
    entry, lfdi = await add_meter(hass, sim, identity=identity), identity.lfdi
    (listed,) = (await call(hass, hass_admin_user, "list_certificates"))["certificates"]
    assert (listed["lfdi"], listed["used_by"]) == (lfdi, ["Electricity meter"])
    with pytest.raises(ServiceValidationError, match="Electricity meter uses it"):
        await call(hass, hass_admin_user, "delete_certificate", lfdi=lfdi)

    await hass.config_entries.async_remove(entry.entry_id)
    assert not [name for name in hass_storage if entry.entry_id in name]
    after_restart = KeyStore(hass)
    await after_restart.async_load()
    assert after_restart.identities == {lfdi: identity}
    grouped = "-".join(lfdi[at : at + 5] for at in range(0, 40, 5)).lower()
    exported = await call(hass, hass_admin_user, "export_certificate", lfdi=grouped)
    assert sep2.load_identity(exported["certificate"], exported["private_key"]) == identity

    await call(hass, hass_admin_user, "delete_certificate", lfdi=lfdi)
    assert "PRIVATE KEY" not in json.dumps(hass_storage, default=str)
    with pytest.raises(ServiceValidationError, match="No saved certificate"):
        await call(hass, hass_admin_user, "export_certificate", lfdi=lfdi)


@pytest.mark.parametrize("action", ["export_certificate", "delete_certificate"])
async def test_only_an_administrator_gets_at_a_key(hass, hass_read_only_user, sim, action):
    entry = await add_meter(hass, sim)
    with pytest.raises(Unauthorized):
        await call(hass, hass_read_only_user, action, lfdi=entry.data["identity"])


async def test_diagnostics_and_logs_hold_nothing_private(hass, hass_client, sim, clock, caplog):
    identity = sep2.Identity.generate()
    sim.table.serial = "SERIAL-42"
    entry = await add_meter(hass, sim, identity=identity, root_certificate=sim.root_pem)
    await sim.stop()
    await clock.run(10)
    report = await get_diagnostics_for_config_entry(hass, hass_client, entry)
    assert report["readings"]["power"]["live"]["power"]["value"] == "2439"
    assert report["link"]["cause"] == "the port is closed"
    key = identity.private_key_pem.splitlines()[2]
    private = (key, identity.lfdi, sim.lfdi, sim.sfdi, sim.host, "SERIAL-42", "BEGIN")
    assert [each for each in private if each in json.dumps(report)] == []
    assert key not in logged(caplog)
