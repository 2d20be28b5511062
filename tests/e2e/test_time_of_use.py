"""The manual's time-of-use price, pasted into the newest Home Assistant."""

import re

from demo.instance import Instance
from demo.lan import METER_ADDRESSES
from simulator import Simulator
from tests.environment import ROOT

from .harness import complaints, on_lan, plugged_in


@on_lan
async def test_the_manuals_example_gives_a_price(lan, python, tmp_path):
    manual = (ROOT / "docs/time-of-use.md").read_text()
    example = re.search(r"```yaml\n(.*?)```", manual, re.DOTALL)[1]
    async with (
        plugged_in(lan, Simulator()),
        Instance(tmp_path, python=python, confined=False) as ha,
    ):
        await ha.api.add_meter(METER_ADDRESSES[0], 8081)
        await ha.stop()
        with (tmp_path / "configuration.yaml").open("a") as configuration:
            configuration.write(example)
        await ha.start()
        assert await ha.api.value("sensor.electricity_price") in ("0.07", "0.08", "0.18", "0.21")
        attributes = (await ha.api.get("/api/states/sensor.electricity_price"))["attributes"]
        assert (attributes["unit_of_measurement"], attributes["problem"]) == ("USD/kWh", None)
        await ha.stop()
        assert complaints(ha) == []
        assert "template" not in ha.log_path.read_text()
