"""Everything at once, on the oldest and the newest Home Assistant, with nothing in the log."""

import pytest

from demo.api import DOMAIN
from demo.household import Options, household, wait_for_history

from .harness import complaints, on_lan


@pytest.mark.parametrize("release", ["oldest", "newest"])
@on_lan
async def test_a_life_from_set_up_to_removal_leaves_no_warning(lan, python):
    options = Options(table="rich", signals=True)
    async with household(options, python=python, confined=False) as (ha, meter):
        api = ha.api
        [entry] = await api.ws("config_entries/get", domain=DOMAIN)
        entry_id = entry["entry_id"]
        assert float(await api.value(await api.entity_id(entry_id, "price_export"))) == 0.05
        entities = await api.ws("config/entity_registry/list")
        statuses = [e["entity_id"] for e in entities if e["entity_id"].endswith("_status")]
        assert len(statuses) == 3
        assert "off" not in [await api.value(each) for each in statuses]
        await wait_for_history(api, 1, 180)
        diagnostics = await api.get(f"/api/diagnostics/config_entry/{entry_id}")
        assert meter.table.firmware in str(diagnostics["data"])
        assert "export_certificate" in (await api.ws("get_services"))[DOMAIN]

        handshakes = meter.accounts.handshakes
        flow = await api.post("/api/config/config_entries/options/flow", handler=entry_id)
        await api.post(
            f"/api/config/config_entries/options/flow/{flow['flow_id']}", power_interval=1
        )
        await api.value(await api.entity_id(entry_id, "power"))
        assert meter.accounts.handshakes == handshakes

        await ha.stop()
        await ha.start()
        await api.value(await api.entity_id(entry_id, "power"))
        issues = (await api.ws("repairs/list_issues"))["issues"]
        assert [each for each in issues if DOMAIN in (each["domain"], each["issue_domain"])] == []
        removed = await api.delete(f"/api/config/config_entries/entry/{entry_id}")
        assert removed == {"require_restart": False}
        await ha.stop()
        assert complaints(ha) == []
