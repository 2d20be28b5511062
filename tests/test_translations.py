"""Whatever a user reads comes from the translations. English from code is only ever quoted."""

import ast
import json
import re
from pathlib import Path
from string import Formatter, ascii_letters
from unittest.mock import patch

import pytest
import yaml
from homeassistant.helpers import device_registry as dr
from homeassistant.helpers.translation import recursive_flatten

from custom_components.sep2_meter.const import DOMAIN

from .flows import at, reconfigure
from .helpers import add_meter, repairs

INTEGRATION = Path(__file__).parents[1] / "custom_components" / DOMAIN
LANGUAGES = {
    path.stem: recursive_flatten("", json.loads(path.read_text("utf-8")))
    for path in sorted((INTEGRATION / "translations").glob("*.json"))
}
ENGLISH = LANGUAGES["en"]
# Their English goes into a repair only through `text.quoted`.
QUOTED_DETAILS = {"issues/readings.py", "readings/coordinator.py"}
# A cause in the log, a marker in a table, and the states of other integrations.
INTERNAL = ("an unexpected error", "as found", "off false no ")
PHRASE = re.compile(r"\b[A-Za-z']{2,}:? [a-z']{2,}\b")
CALLS_NOT_SHOWN = re.compile(r"LOGGER\.|^log$|Error$|_task$")
SHOWN_ERRORS = {"ServiceValidationError", "ConfigEntryAuthFailed", "ConfigEntryError", "Invalid"}


def placeholders(text):
    return {name for _, name, _, _ in Formatter().parse(text) if name is not None}


@pytest.mark.parametrize("language", LANGUAGES)
def test_each_language_has_every_text_with_its_placeholders(language):
    found = {key: placeholders(text) for key, text in LANGUAGES[language].items()}
    assert found == {key: placeholders(text) for key, text in ENGLISH.items()}


@pytest.mark.parametrize("language", LANGUAGES)
def test_a_reason_and_an_lfdi_stand_apart(language):
    """An LFDI in a code block, or after other words, runs off a phone's screen."""
    for key, text in LANGUAGES[language].items():
        paragraphs = text.split("\n\n")
        if "{reason}" in text:
            assert re.fullmatch(r"[^.{]+: \{reason\}", paragraphs[-1]), key
        if "{lfdi}" in text and key != "common.device_lfdi":
            assert "`{lfdi}`" in paragraphs, key


def test_every_action_and_field_has_a_name_and_a_description():
    actions = yaml.safe_load((INTEGRATION / "services.yaml").read_text("utf-8"))
    parts = list(actions)
    for name, action in actions.items():
        parts += (f"{name}.fields.{field}" for field in (action or {}).get("fields", ()))
    wanted = {f"services.{part}.{text}" for part in parts for text in ("name", "description")}
    assert {key for key, text in ENGLISH.items() if key.startswith("services.") and text} == wanted


def phrases(node):
    """The words in code, but for docstrings, the log, tasks' names and internal errors."""
    if isinstance(node, ast.Expr) and isinstance(node.value, ast.Constant):
        return
    if isinstance(node, ast.Call):
        name = ast.unparse(node.func)
        if CALLS_NOT_SHOWN.search(name) and name.rpartition(".")[2] not in SHOWN_ERRORS:
            return
    if isinstance(node, ast.Constant) and isinstance(node.value, str) and PHRASE.search(node.value):
        yield node.value
    for child in ast.iter_child_nodes(node):
        yield from phrases(child)


def test_no_english_is_built_in_code():
    files = {path.relative_to(INTEGRATION).as_posix(): path for path in INTEGRATION.rglob("*.py")}
    found = {
        (name, phrase)
        for name, path in files.items()
        if not name.startswith("sep2/") and name not in QUOTED_DETAILS
        for phrase in phrases(ast.parse(path.read_text("utf-8")))
        if not phrase.startswith(INTERNAL)
    }
    assert found == set()


@pytest.fixture
def foreign(integration, hass):
    """The home speaks a language in which every letter is a Cyrillic one."""
    letters = str.maketrans(ascii_letters, "".join(map(chr, range(0x410, 0x410 + 52))))

    def translate(texts):
        if isinstance(texts, dict):
            return {key: translate(each) for key, each in texts.items()}
        return re.sub(r"(\{\w+\})|\w", lambda each: each[1] or each[0].translate(letters), texts)

    def load(path):
        english = json.loads(path.with_stem("en").read_text("utf-8"))
        return translate(english) if path.stem == "eo" and DOMAIN in path.parts else english

    hass.config.language = "eo"
    with patch("homeassistant.helpers.translation.load_json", load):
        yield


def english_in(*texts):
    """The words that are left without quoted details, ids, codes and units."""
    rest = re.sub(r"“.*?”|sensor\.\S+|\b[0-9A-F]{40}\b|EUR|USD", "", " ".join(texts))
    return re.findall("[A-Za-z]{2,}", rest)


async def start(hass, entry, kind, *answers):
    flows = hass.config_entries.subentries
    step = await flows.async_init((entry.entry_id, kind), context={"source": "user"})
    for answer in answers:
        step = await flows.async_configure(step["flow_id"], answer)
    return step


@pytest.mark.usefixtures("foreign")
async def test_dialogs_and_repairs_in_another_language(hass, sim, go, clock):
    sim.accept_anyone = True
    sim.faults.no_value()
    entry = (await go(None, at(sim), "generate", {}))["result"]
    assert english_in(entry.title) == []
    for kind, answers in {
        "ev_charger": [{}],
        "battery": [{}, {"next_step_id": "modes"}],
        "peak_guard": [],
    }.items():
        fields = (await start(hass, entry, kind, *answers))["data_schema"].schema
        assert english_in(next(each for each in fields if each == "name").default()) == []

    form = await start(hass, entry, "tariff")
    presets = form["data_schema"].schema["preset"].config["options"]
    assert english_in(*(each["label"] for each in presets)) == []
    for preset in ("xcel_co_tou", "xcel_co_flat"):
        preview = await start(hass, entry, "tariff", {"preset": preset}, {})
        assert english_in(*preview["description_placeholders"].values()) == []

    await clock.run(1900)
    assert english_in(*repairs(hass)["unreadable"].translation_placeholders.values()) == []
    await sim.stop()
    await clock.run(2000)
    shown = repairs(hass)["outage"].translation_placeholders
    assert re.fullmatch("“.+”", shown["reason"])
    assert english_in(*shown.values()) == []


@pytest.mark.usefixtures("integration")
async def test_the_lfdi_is_shown_whole_and_follows_a_renewal(hass, sim, go, clock):
    sim.accept_anyone = True
    entry = await add_meter(hass, sim)

    def on_the_device_page():
        (device,) = dr.async_entries_for_config_entry(dr.async_get(hass), entry.entry_id)
        return device.model_id.split()[-1]

    menu, old = await reconfigure(hass, entry), entry.data["identity"]
    assert on_the_device_page() == menu["description_placeholders"]["lfdi"] == old
    await go(menu, "certificate", "generate", {})
    await clock.run(60)
    assert on_the_device_page() == entry.data["identity"] != old
