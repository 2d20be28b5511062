"""Tables of meters."""

from collections.abc import Callable
from copy import deepcopy
from dataclasses import replace

from .registers import Meter, Register, whole
from .table import Cell, Paths, Point, Reading, Table

type Source = Callable[[Meter, float], float]

FORWARD, NET, REVERSE = 1, 4, 19
AMPS, VOLTS, HERTZ, W, M3, VA, VAR, COSINE = 5, 29, 33, 38, 42, 61, 63, 65
VAH, WH, VARH, LITRES = 71, 72, 73, 134
ALL_PHASES, PHASES = 224, {"A": 128, "B": 64, "C": 32}
_POWER_FACTOR, _REACTIVE_SHARE = 0.918, 0.432


def _type(behaviour: int, kind: int, uom: int, flow: int, /, **more: int) -> dict[str, int]:
    return {
        "accumulationBehaviour": behaviour,
        "commodity": 1,
        "dataQualifier": 0,
        "flowDirection": flow,
        "kind": kind,
        "powerOfTenMultiplier": 0,
        "uom": uom,
    } | more


def _instant(uom: int, flow: int = 0, kind: int = 0, **more: int) -> dict[str, int]:
    return _type(12, kind, uom, flow, **more)


def _summation(uom: int, flow: int, **more: int) -> dict[str, int]:
    return _type(9, 12, uom, flow, **more)


def _delta(uom: int, flow: int, **more: int) -> dict[str, int]:
    return _type(4, 12, uom, flow, intervalLength=900, **more)


def _register(meter: Meter, flow: int) -> Register:
    return meter.imported if flow == FORWARD else meter.exported


def _power(meter: Meter, at: float) -> float:
    return meter.home.power_at(at)


def _served(flow: int) -> Source:
    return lambda meter, at: _register(meter, flow).read(at)


def _share(flow: int, share: float = 1.0) -> Source:
    return lambda meter, at: _register(meter, flow).value_at(at) * share


def _counted(flow: int, share: float = 1.0) -> Source:
    return lambda meter, at: whole(_register(meter, flow).truth(at)) * share


def _peak(meter: Meter, at: float) -> float:
    """The highest quarter-hour's average import of the last day."""
    end = int(at // 900 * 900)
    return 4 * max(meter.home.energy(t - 900, t).imported for t in range(end, end - 86400, -900))


def _riva() -> Table:
    readings = [Reading(1, "Instantaneous Demand", _instant(W, FORWARD, 8), _power, "power")]

    def add(description: str, kind: dict[str, int], value: Source | float | None) -> Reading:
        readings.append(Reading(len(readings) + 1, description, kind, value))
        return readings[-1]

    ways = (("Received", REVERSE, "export"), ("Delivered", FORWARD, "import"))
    for word, flow, way in ways:
        kind = _summation(WH, flow, numberOfTouTiers=0)
        add(f"Current Summation {word}", kind, _served(flow)).name = f"energy_{way}"
    for unit, uom, share in (("VAh", VAH, 1 / _POWER_FACTOR), ("VARh", VARH, _REACTIVE_SHARE)):
        for word, flow, _ in ways:
            add(f"{unit} {word}", _summation(uom, flow, numberOfTouTiers=0), _share(flow, share))
    for word, flow, way in ways:
        tou = add(f"TOU WH {word}", _summation(WH, flow, numberOfTouTiers=8, phase=0), _share(flow))
        tou.name, tou.refresh = f"tou_{way}", 3600
        tou.cells = [
            Cell(tier, None, _share(flow, part) if part else None)
            for tier, part in enumerate((1, 0.125, 0.25, 0.625, 0, 0, 0, 0, 0))
        ]
    for reading in readings[1:]:
        reading.sets = "register"

    more = {"maxNumberOfIntervals": 144, "numberOfTouTiers": 0}
    add("WH Net (Interval)", _delta(WH, NET, **more), None)
    for word, flow, way in ways:
        kind = _delta(WH, flow, **more)
        add(f"WH {word} (Interval)", kind, _counted(flow)).name = f"intervals_{way}"
    for word, flow, _ in ways:
        add(f"VAh {word} (Interval)", _delta(VAH, flow, **more), None)
    for word, flow, _ in ways:
        add(f"VARh {word} (Interval)", _delta(VARH, flow, **more), _counted(flow, _REACTIVE_SHARE))
    for reading in readings[9:]:
        reading.link, reading.sets = False, "intervals"

    add("Max Demand Received", _instant(W, REVERSE, 8, dataQualifier=8), None).refresh = 3600
    add("Max Demand Delivered", _instant(W, FORWARD, 8, dataQualifier=8), _peak).refresh = 3600
    add("Power Factor", _instant(COSINE, phase=ALL_PHASES, powerOfTenMultiplier=-3), _POWER_FACTOR)
    for letter, phase in PHASES.items():
        kind = _instant(COSINE, phase=phase, powerOfTenMultiplier=-3)
        add(f"Power Factor Phase{letter}", kind, None).blank = True
    return Table([Point(1, "Meter Usage Point", readings)], firmware="3.2.50", manufacturer=1233)


def _old_riva() -> Table:
    table = _riva()
    table.firmware = "10.2.544.2"
    (point,) = table.points
    del point.readings[16:]
    for reading in point.readings:
        reading.type["dataQualifier"] = 2
        reading.type.pop("numberOfTouTiers", None)
        reading.type.pop("phase", None)
    return table


def _minimal() -> Table:
    readings = deepcopy(OLD_RIVA.points[0].readings[:3])
    for reading in readings:
        reading.sets = None
    return Table([Point(1, "Meter Usage Point", readings)], model="Basic", serial="B-0001")


def _rich() -> Table:
    readings: list[Reading] = []

    def add(description: str, kind: dict[str, int], value: Source | float) -> Reading:
        readings.append(Reading(101 + len(readings), description, kind, value))
        return readings[-1]

    def part(factor: float) -> Source:
        return lambda meter, at: max(0.0, _power(meter, at) * factor)

    def size(factor: float) -> Source:
        return lambda meter, at: abs(_power(meter, at)) * factor

    for way, flow, sign in (("import", FORWARD, 1), ("export", REVERSE, -1)):
        kind = _instant(W, flow, 37, powerOfTenMultiplier=-1)
        add(f"Active power, {way}", kind, part(sign)).name = f"power_{way}"
        kind = _summation(WH, flow, powerOfTenMultiplier=-3)
        total = add(f"Active energy, {way}", kind, _served(flow))
        total.name, total.link, total.sets = f"energy_{way}", False, "register"
        kind = _delta(WH, flow, powerOfTenMultiplier=-1)
        profile = add(f"Load profile, {way}", kind, _counted(flow))
        profile.name, profile.link, profile.sets = f"intervals_{way}", False, "intervals"
        kind = _summation(VARH, flow, powerOfTenMultiplier=3)
        add(f"Reactive energy, {way}", kind, _share(flow, _REACTIVE_SHARE))
    # 10.4.3: tier 0 and block 0 are the sums over all tiers and all blocks.
    readings[1].type |= {"numberOfConsumptionBlocks": 2, "numberOfTouTiers": 2}
    readings[1].cells = [
        Cell(
            tier, block, _share(FORWARD, of_tier * of_block) if tier or block else _served(FORWARD)
        )
        for block, of_block in enumerate((1, 0.75, 0.25))
        for tier, of_tier in enumerate((1, 0.375, 0.625))
    ]
    add("Apparent energy", _summation(VAH, FORWARD), _share(FORWARD, 1 / _POWER_FACTOR))
    add("Apparent power", _instant(VA, FORWARD, 37), size(1 / _POWER_FACTOR))
    add("Reactive power", _instant(VAR, FORWARD, 37), size(_REACTIVE_SHARE))
    add("Peak demand", _instant(W, FORWARD, 8, dataQualifier=8), _peak).refresh = 900
    add("Power factor", _instant(COSINE, powerOfTenMultiplier=-3), _POWER_FACTOR)
    add("Frequency", _instant(HERTZ, powerOfTenMultiplier=-2), 49.98)
    for (letter, phase), volts in zip(PHASES.items(), (230.1, 231.2, 229.3), strict=True):
        add(f"Voltage {letter}", _instant(VOLTS, phase=phase + 1, powerOfTenMultiplier=-1), volts)
        kind = _instant(AMPS, phase=phase, powerOfTenMultiplier=-2)
        add(f"Current {letter}", kind, size(1 / 3 / volts / _POWER_FACTOR))

    def mirror(number: int, name: str, service: int, kind: dict[str, int], value: Source) -> Point:
        reading = Reading(number * 100 + 1, f"{name} volume", kind, value, name.lower())
        return Point(number, name, [reading], service, 0x03, f"{number:02X}" * 20)

    def flowing(start: float, hourly: float) -> Source:
        return lambda meter, at: start + hourly * (at - meter.installed) / 3600

    gas = _summation(M3, FORWARD, commodity=7, kind=0, powerOfTenMultiplier=-3)
    water = _summation(LITRES, FORWARD, commodity=9, kind=0)
    return Table(
        [
            Point(7, "Electricity", readings, roles=0x12),
            mirror(8, "Gas", 1, gas, flowing(4321.5, 0.12)),
            mirror(9, "Water", 2, water, flowing(987_000, 15)),
        ],
        Paths(
            prefix="/api/sep",
            time="clock",
            device="self",
            information="about",
            points="points",
            readings="channels",
            types="types",
            sets="sets",
            reading="values",
        ),
        firmware="7.1.0",
        model="Polyphase 300",
        serial="P300-004217",
        hardware="C",
        time_quality=3,
        max_page=10,
        sets_kept=30,
        slots_per_set=96,
        timed_intervals=True,
    )


def _crowded() -> Table:
    """The home's supply among look-alikes, each of which has a lower mRID and a wrong value."""
    table = _riva()
    (home,) = table.points
    power, total = table.reading("power"), table.reading("energy_import")
    tiers = table.reading("tou_import")
    for reading in home.readings:
        reading.number += 100
        reading.flags = "0000"
    total.type |= {"phase": 40, "numberOfTouTiers": 8}
    tiers.type = dict(total.type)
    tiers.number = 99

    def decoy(number: int, like: Reading, description: str = "", **codes: int) -> Reading:
        named = description or like.description
        return replace(
            like, number=number, description=named, type=like.type | codes, value=7777, name=""
        )

    home.number = 9
    home.readings += [
        decoy(1, total, commodity=7),
        decoy(2, total, commodity=2),
        decoy(3, total, accumulationBehaviour=3),
        decoy(4, total, kind=3),
        decoy(5, total, "Previous Billing Period"),
        decoy(6, total, "Current Summation Net"),
        decoy(7, power, accumulationBehaviour=6, subIntervalLength=300),
        decoy(8, power, dataQualifier=9),
    ]

    def point(number: int, name: str, roles: int = 0, status: int = 1) -> Point:
        readings = [decoy(10 * number, power), decoy(10 * number + 1, total)]
        return Point(number, name, readings, roles=roles, status=status)

    table.points = [
        home,
        Point(1, "Spare", []),
        point(2, "Former service", status=0),
        point(3, "Battery", roles=0x20),
        point(4, "Charger", roles=0x44),
    ]
    return table


RIVA = _riva()  # firmware 3.2.50: tiers that lag, empty readings, and intervals known only by slot
CROWDED = _crowded()
OLD_RIVA = _old_riva()  # dataQualifier 2 throughout; only descriptions mark time-of-use totals
MINIMAL = _minimal()  # the profile's three readings
RICH = _rich()  # other paths, multipliers, three phases, tiers and blocks, gas and water
NO_METERING = Table([], model="Gateway", serial="G-0001")
TABLES = {
    "riva": RIVA,
    "old-riva": OLD_RIVA,
    "minimal": MINIMAL,
    "rich": RICH,
    "crowded": CROWDED,
    "no-metering": NO_METERING,
}
