"""What the tests of the function sets that report share."""


async def choose(hass, clock, entry, name, **section):
    """Fill in one section of the options. Returns the form's error, if any."""
    flows = hass.config_entries.options
    form = await flows.async_init(entry.entry_id)
    result = await flows.async_configure(form["flow_id"], {name: section})
    await clock.run(5)
    return (result.get("errors") or {}).get("base")


def show(hass, **sensors):
    """Set sensors, each from a text such as "2.5 kW"."""
    for name, text in sensors.items():
        value, _, unit = text.partition(" ")
        hass.states.async_set(f"sensor.{name}", value, {"unit_of_measurement": unit or None})


def writes(sim):
    return [each for each in sim.requests if each.method != "GET"]
