"""A home that was set up with release 0.1.0 carries on with this one."""

import shutil
from contextlib import closing
from datetime import UTC, datetime, timedelta

import pytest

from demo.api import DOMAIN, until
from demo.household import install_quick_history, wait_for_history
from demo.instance import INTEGRATION, Instance
from demo.pump import PUMP, PUMP_CONFIGURATION
from simulator import Home, Simulator
from simulator.controlled import automation, battery_automation, ev_automation, install_devices
from tests.environment import ROOT, from_environment, output

from .harness import complaints, on_lan, plugged_in

OPTIONS = {"power_interval": 1, "history": True}
RENAMED = "sensor.bought"
OPTIONS_FLOW = "/api/config/config_entries/options/flow"
CONFIGURATION = """\
template:
  - name: Price
    unique_id: price
    use_blueprint:
      path: sep2_meter/time_of_use_price.yaml
      input: {unit: USD/kWh, off_peak_price: 0.07, peak_price: 0.07, peak_hours: ["17:00-21:00"]}
"""


@pytest.fixture
def first_release(tmp_path):
    commit = from_environment("first_release")
    tree, archive = f"{commit}:{INTEGRATION.relative_to(ROOT)}", tmp_path / "0.1.0.zip"
    output("git", "archive", f"--output={archive}", tree)
    shutil.unpack_archive(archive, tmp_path / "0.1.0")
    return tmp_path / "0.1.0"


async def set_up(ha, sim):
    api = ha.api
    entry_id = await api.add_meter(sim.host, sim.port)
    bought = await api.entity_id(entry_id, "energy_import")
    await api.ws("config/entity_registry/update", entity_id=bought, new_entity_id=RENAMED)
    flow = await api.post(OPTIONS_FLOW, handler=entry_id)
    await api.post(f"{OPTIONS_FLOW}/{flow['flow_id']}", **OPTIONS)
    await api.ws("energy/save_prefs", energy_sources=[await api.grid_source(entry_id)])

    async def installed():
        return f"{DOMAIN}/time_of_use_price.yaml" in await api.ws(
            "blueprint/list", domain="template"
        )

    await until(installed, "the blueprints")
    edited = ha.folder / f"blueprints/automation/{DOMAIN}/peak_guard.yaml"
    edited.write_text(edited.read_text().replace("name: Peak guard", "name: My peak guard"))
    with (ha.folder / "configuration.yaml").open("a") as configuration:
        configuration.write(CONFIGURATION)

    power = await api.entity_id(entry_id, "power")
    # The guard watches the power itself, as a projection depends on the minute of the hour.
    guard = {"projected_demand": power, "limit": 9000, "step_delay": 0, "restore_delay": 0}
    for each in (
        ev_automation(power, start_delay=0, stop_delay=0, charger_power="sensor.charger_power"),
        battery_automation(power, max_charge_power=1000, max_discharge_power=1000, response_time=5),
        automation("peak_guard", "Peak guard", loads=[PUMP], safe_state="hold", **guard),
    ):
        await api.post(f"/api/config/automation/config/{each['id']}", **each)
    return entry_id, edited


async def reach(api, **wanted):
    """Wait until the devices do all of this at once."""
    entities = {"pump": PUMP, "charger": "switch.charger", "battery": "number.battery_setpoint"}

    async def there():
        now = {name: await api.value(entities[name]) for name in wanted}
        return all(now[name].removesuffix(".0") == wanted[name] for name in wanted)

    await until(there, f"{wanted}")


async def belongings(api, entry_id):
    """All that an upgrade must leave as it is."""
    [entry] = await api.ws("config_entries/get", domain=DOMAIN)
    flow = await api.post(OPTIONS_FLOW, handler=entry_id)
    await api.delete(f"{OPTIONS_FLOW}/{flow['flow_id']}")
    options = {each["name"]: each.get("default") for each in flow["data_schema"]}

    async def call(action, **data):
        url = f"/api/services/{DOMAIN}/{action}?return_response"
        return (await api.post(url, **data))["service_response"]

    [certificate] = (await call("list_certificates"))["certificates"]
    return {
        "entry": [entry[key] for key in ("entry_id", "title", "state")],
        "device": await api.device_id(entry_id),
        "options": {name: options[name] for name in OPTIONS},
        "certificate": await call("export_certificate", lfdi=certificate["lfdi"]),
        "energy": await api.ws("energy/get_prefs"),
    }


async def entities(api):
    return {
        (each["unique_id"], each["entity_id"], each["disabled_by"])
        for each in await api.ws("config/entity_registry/list")
        if each["platform"] in (DOMAIN, "automation")
    }


async def hours(api, entry_id):
    ids = [await api.entity_id(entry_id, key) for key in ("energy_import", "energy_export")]
    found = await api.hours(ids, datetime.now(UTC) - timedelta(days=40))
    return {(name, row["start"]): row["change"] for name in ids for row in found.get(name, ())}


@on_lan
async def test_a_home_carries_on(lan, python, first_release, tmp_path):
    home, folder = Home(500), tmp_path / "config"
    sim, others = Simulator(home=home), home.add_load()
    sim.table.sets_kept = 2
    devices, link = await install_devices(folder, home)
    pump = PUMP_CONFIGURATION.replace(", initial: true", "")
    instance = Instance(
        folder,
        python=python,
        integration=first_release,
        confined=False,
        configuration=devices + pump + install_quick_history(folder),
    )
    with closing(link):
        async with plugged_in(lan, sim), instance as ha:
            api = ha.api
            await api.post("/api/services/input_boolean/turn_on", entity_id=PUMP)
            entry_id, edited = await set_up(ha, sim)
            await wait_for_history(api, 12, 180)
            others.power = 12_000
            await reach(api, pump="off", charger="off", battery="-1000")
            kept, ids = await belongings(api, entry_id), await entities(api)
            recorded, blueprint = await hours(api, entry_id), edited.read_text()
            assert kept["options"] == OPTIONS
            assert RENAMED in {name for name, _ in recorded}
            await ha.stop()

            sim.accept_anyone = False
            sim.enrol(*{each.lfdi for each in sim.requests})
            others.power = -12_000
            ha.integration = INTEGRATION
            await ha.start()
            # The pump comes back only if it is still known that the guard switched it off.
            await reach(api, pump="on", charger="on", battery="1000")
            assert await belongings(api, entry_id) == kept
            assert await entities(api) >= ids
            assert await api.value("sensor.price") == "0.07"
            assert float(await api.value(RENAMED)) * 1000 == pytest.approx(
                sim.imported.value, abs=200
            )

            assert edited.read_text() == blueprint
            for name in ("battery.yaml", "ev_charging.yaml"):
                shipped = (INTEGRATION / "blueprints/automation" / name).read_text()
                assert edited.with_name(name).read_text().endswith(shipped)
            others.power = 12_000
            await reach(api, pump="off", charger="off", battery="-1000")

            progress = await api.entity_id(entry_id, "history_progress")

            async def all_read():
                return await api.value(progress) == "100"

            await until(all_read, "the rest of the history")
            now = await hours(api, entry_id)
            assert {key: now.get(key) for key in recorded} == pytest.approx(recorded, abs=0.001)
            issues = (await api.ws("repairs/list_issues"))["issues"]
            assert [each for each in issues if DOMAIN in str(each)] == []
    assert complaints(ha) == []
