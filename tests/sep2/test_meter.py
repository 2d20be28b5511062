import re
from decimal import Decimal

import pytest

from custom_components.sep2_meter import sep2
from simulator import MINIMAL, NO_METERING, OLD_RIVA, RICH, RIVA, Simulator


async def read(meter, *keys):
    channels = (await meter.survey()).channels
    return await meter.read([channels[key] for key in keys] or channels.values())


async def test_the_real_capture(capture, connect):
    async with Simulator.replay(capture) as sim:
        meter = sep2.Meter(connect(sim))
        survey = await meter.survey()
        values = await meter.read(survey.channels.values())
    assert (survey.device.manufacturer, survey.device.firmware) == ("Itron", "3.2.50")
    assert (survey.device.model, survey.device.serial_number) == (None, None)
    assert survey.intervals["energy_import"].href == "/upt/1/mr/12/rs"
    expected = {
        "power": 2439,
        "energy_import": 42_239_863,
        "energy_export": 8_783_719,
        "energy_import_tier_1": 5_745_743,
        "energy_import_tier_3": 35_248_760,
        "energy_import_tier_4": None,
        "apparent_energy_import": 46_772_115,
        "reactive_energy_import": 2_840_951,
        "power_import_peak": 6024,
        "power_factor": Decimal("0.918"),
        "power_factor_phase_c": None,
    }
    assert {key: values[key] for key in expected} == expected


@pytest.fixture
def annex(annex_c, sim):
    """Serves the payloads of some of annex C's steps, each where its own href says."""

    def serve(*patterns):
        for pattern in patterns:
            for file in sorted(annex_c.glob(pattern)):
                body = file.read_bytes()
                sim.override(re.search(rb'href="([^"]+)"', body)[1].decode(), body=body)

    return serve


@pytest.mark.parametrize("table", [MINIMAL])
async def test_annex_c_instantaneous_demand(annex, meter):
    annex("C15_*")
    assert await read(meter, "power") == {"power": 14_000}


@pytest.mark.parametrize("table", [MINIMAL])
async def test_annex_c_summation_with_tiers(annex, meter, sim, annex_c):
    annex("C13_step02*", "C13_step06*", "C13_step08*")
    # The annex shows neither the other types nor the Reading, and only one item of its set.
    for number in range(1, 6):
        sim.route(f"/upt/0/mr/{number}/rt", "<ReadingType/>")
    listing = (annex_c / "C13_step04_MeterReadingList.xml").read_bytes()
    sim.override("/upt/0/mr", body=re.sub(b"<ReadingLink[^>]*>", b"", listing))
    page = (annex_c / "C13_step10_ReadingList.xml").read_bytes()
    sim.override("/upt/0/mr/0/rs/0/r", body=page.replace(b'all="5"', b'all="1"'))
    values = await read(meter)
    assert values["energy_import"] == 361_231_000
    assert values["energy_import_tier_4"] is None


@pytest.mark.parametrize("table", [MINIMAL])
async def test_annex_c_intervals_and_a_gas_mirror(annex, meter):
    annex("C16_step06*", "C16_step08*", "C16_step10*", "C14_step04*", "C14_step06*")
    survey = await meter.survey()
    assert {key: each.service for key, each in survey.points.items()} == {
        "": "electricity",
        "gas_1": "gas",
    }
    assert survey.intervals["gas_1_volume_import"].scale == 1000
    assert survey.channels["energy_import_tier_4"].unit == "Wh"


@pytest.mark.parametrize("table", [RIVA, OLD_RIVA, MINIMAL, RICH])
@pytest.mark.parametrize("watts", [2439, -800])
async def test_the_three_main_readings(meter, sim, clock, watts):
    sim.home.power, sim.latency = watts, 0
    await clock.run(1800)
    values = await read(meter, "power", "energy_import", "energy_export")
    assert values == {
        "power": watts,
        "energy_import": pytest.approx(Decimal(sim.imported.value), abs=1),
        "energy_export": pytest.approx(Decimal(sim.exported.value), abs=1),
    }


@pytest.mark.parametrize(
    "fault",
    ["namespace_prefix", "namespace_2013", "bom", "unknown_elements", "short_pages"],
)
async def test_other_ways_of_saying_the_same(meter, sim, fault):
    sim.home.power = 0
    expected = await read(meter)
    getattr(sim.faults, fault)()
    assert await read(sep2.Meter(meter.connection)) == expected


@pytest.mark.parametrize("table", [RICH])
async def test_multipliers_are_exact(meter):
    values = await read(meter, "frequency", "voltage_phase_bn")
    assert values == {"frequency": Decimal("49.98"), "voltage_phase_bn": Decimal("231.2")}


@pytest.mark.parametrize("table", [RICH])
async def test_a_difference_needs_both_directions(meter, sim):
    sim.table.reading("power_import").value = -300
    sim.table.reading("power_export").value = 300
    assert await read(meter, "power") == {"power": -300}
    sim.table.reading("power_export").value = None
    assert await read(meter, "power") == {"power": None}


@pytest.mark.parametrize("table", [NO_METERING])
async def test_a_server_without_metering(meter):
    survey = await meter.survey()
    assert (survey.channels, survey.complete, survey.device.model) == ({}, True, "Gateway")
    await meter.review()


async def test_time_and_device_information_are_optional(meter, sim):
    sim.faults.status(500, path="/tm")
    sim.faults.status(403, path="/sdev")
    assert (await read(meter, "power"), meter.clock_offset) == ({"power": 2439}, None)


async def test_the_clock_offset(meter, sim):
    sim.clock_offset = -300
    await meter.survey()
    assert meter.clock_offset == pytest.approx(-300, abs=1)


async def test_a_type_that_hangs_is_passed_over_for_a_while(meter, sim, clock):
    fault = sim.faults.hang(path="/rt/19")
    for _ in range(2):
        with pytest.raises(sep2.StrainError):
            await meter.survey()
    survey = await meter.survey()
    assert (survey.complete, "power" in survey.channels) == (False, True)
    fault.clear()
    await clock.run(600)
    assert "power_factor" in (await meter.survey()).channels
    assert [each.path for each in sim.requests].count("/rt/1") == 1


@pytest.mark.parametrize("closes", [False, True])
async def test_a_value_from_a_renumbered_path_is_never_returned(meter, sim, clock, closes):
    if closes:
        sim.faults.close_after_reply()
    channel = (await meter.survey()).channels["energy_import"]
    await meter.read([channel])
    sim.update_firmware("4.0", renumber=True)
    with pytest.raises((sep2.ChangedError, sep2.NotFoundError)):
        await meter.read([channel])


async def test_a_value_that_grew_old_during_a_check_is_read_again(meter, sim):
    channel = (await meter.survey()).channels["power"]
    sim.disconnect()
    sim.faults.slow(8, path="/upt/1/mr")
    sim.faults.call(lambda: setattr(sim.home, "power", 5), path="/sdev/sdi")
    assert await meter.read([channel]) == {"power": 5}


async def test_a_review_notices_new_function_sets_and_points(meter, sim):
    await meter.survey()
    await meter.review()
    sim.add_link("MessagingProgramListLink", "/msg")
    with pytest.raises(sep2.ChangedError, match="function sets"):
        await meter.review()
    await meter.survey()
    sim.table.points.append(RICH.points[1])
    with pytest.raises(sep2.ChangedError, match="usage points"):
        await meter.review()


async def test_too_many_readings(meter, sim):
    items = "".join(f"<MeterReading><mRID>{n}</mRID></MeterReading>" for n in range(501))
    sim.route("/upt/1/mr", f'<MeterReadingList all="501">{items}</MeterReadingList>')
    with pytest.raises(sep2.ProtocolError, match="more than 500"):
        await meter.survey()
