"""Opens a sample."""

import json
from pathlib import Path
from string import Template

from homeassistant.helpers import entity_registry as er

from custom_components.sep2_meter import sep2


def read_sample(name, sim, *, ports=None, **texts):
    """Fill in the placeholders, with a new key that is the only one that the meter accepts."""
    identity = sep2.Identity.generate()
    sim.accept_anyone = False
    sim.enrol(identity.lfdi)
    texts |= {
        "CERTIFICATE": identity.certificate_pem,
        "PRIVATE_KEY": identity.private_key_pem,
        "IDENTITY": identity.lfdi,
        "METER": sim.lfdi,
        "SFDI": sim.sfdi,
    }
    text = Path(__file__).with_name(name).read_text("utf-8")
    for key, port in {"PORT": sim.port, **(ports or {})}.items():
        text = text.replace(f'"${key}"', str(port))
    escaped = {key: json.dumps(str(value))[1:-1] for key, value in texts.items()}
    return json.loads(Template(text).substitute(escaped))


def write_files(home, sample):
    (folder := home.folder / ".storage").mkdir(exist_ok=True)
    for file in sample["files"]:
        (folder / file["key"]).write_text(json.dumps(file))


def missing_entities(home, sample):
    entities = er.async_entries_for_config_entry(er.async_get(home.hass), home.entry.entry_id)
    return set(sample["entities"]) - {f"{each.domain} {each.unique_id}" for each in entities}
