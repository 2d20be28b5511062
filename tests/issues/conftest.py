import asyncio
import json
import shutil
import socket
import subprocess
import time

import pytest
from homeassistant.components import mqtt
from paho.mqtt import publish, subscribe
from pytest_homeassistant_custom_component.common import MockConfigEntry

from tests.history.conftest import database, sets_kept, sim, start_time  # noqa: F401
from tests.history.conftest import home as plain_home  # noqa: F401

from .household import THEIRS, report, until

SENSORS = {
    "Instantaneous Demand": ("power", "W", "measurement"),
    "Current Summation Delivered": ("energy", "Wh", "total"),
    "Current Summation Received": ("energy", "Wh", "total"),
}


class Bridge:
    """Publishes what xcel_itron2mqtt does, to a real broker."""

    def __init__(self, port, broker):
        self.port, self.broker = port, broker

    def announce(self, lfdi):
        device = {"identifiers": [lfdi], "name": "Xcel Itron 5"}
        for name, (device_class, unit, state_class) in SENSORS.items():
            config = {
                "name": f"{name} value",
                "unique_id": f"Xcel Itron 5_{name}_value".lower().replace(" ", "_"),
                "state_topic": self._topic(name, "state"),
                "device_class": device_class,
                "unit_of_measurement": unit,
                "state_class": state_class,
                "device": device,
            }
            self._publish(self._topic(name, "config"), json.dumps(config), retain=True)

    def report(self, meter):
        values = (meter.home.power, meter.imported.value, meter.exported.value)
        for name, value in zip(SENSORS, values, strict=True):
            self._publish(self._topic(name, "state"), value)

    def retained(self):
        """The topics that a new subscriber is sent."""
        self._publish("zz/end", "x", retain=True)
        topics = []

        def note(client, _, message):
            if message.topic == "zz/end":
                client.disconnect()
            else:
                topics.append(message.topic)

        subscribe.callback(
            note, ["homeassistant/#", "zz/end"], hostname="127.0.0.1", port=self.port
        )
        return topics

    def _topic(self, name, kind):
        return f"homeassistant/sensor/{name.replace(' ', '_')}/value/{kind}"

    def _publish(self, topic, payload, retain=False):
        publish.single(topic, payload, qos=1, retain=retain, hostname="127.0.0.1", port=self.port)


@pytest.fixture
def bridge(tmp_path):
    program = shutil.which("mosquitto") or shutil.which("mosquitto", path="/usr/sbin")
    if program is None:
        pytest.skip("mosquitto is not installed")
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        port = probe.getsockname()[1]
    config = tmp_path / "mosquitto.conf"
    config.write_text(f"listener {port} 127.0.0.1\nallow_anonymous true\n")
    with subprocess.Popen([program, "-c", config], stderr=subprocess.DEVNULL) as broker:
        try:
            for _ in range(200):
                with socket.socket() as probe:
                    if probe.connect_ex(("127.0.0.1", port)) == 0:
                        break
                time.sleep(0.05)
            yield Bridge(port, broker)
        finally:
            broker.terminate()


@pytest.fixture
async def home(bridge, plain_home, clock, sim):  # noqa: F811
    """Home Assistant with the bridge's sensors, found through retained messages."""
    home = plain_home
    home.components = ["energy", "repairs"]
    home.folder.joinpath("configuration.yaml").touch()
    await asyncio.to_thread(bridge.announce, sim.lfdi.lower())
    await home.start()
    data = {"broker": "127.0.0.1", "port": bridge.port, "protocol": "5", "keepalive": 65535}
    entry = MockConfigEntry(
        domain="mqtt",
        data=data,
        options={"birth_message": {}},
        version=mqtt.CONFIG_ENTRY_VERSION,
        minor_version=mqtt.CONFIG_ENTRY_MINOR_VERSION,
    )
    entry.add_to_hass(home.hass)
    with clock.real():
        assert await home.hass.config_entries.async_setup(entry.entry_id)
    await until(clock, lambda: all(map(home.hass.states.get, THEIRS)))
    await report(home, bridge)
    yield home
    with clock.real():
        await home.hass.config_entries.async_unload(entry.entry_id)
