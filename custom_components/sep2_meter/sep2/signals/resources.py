"""Reads the events of each function set into records (annex B)."""

import hashlib
import re
from collections.abc import Callable
from dataclasses import replace
from typing import Any

from ..errors import ProtocolError
from ..utility.documents import CSIP_AUS_NAMESPACES
from ..utility.values import bounded, required, scaled
from ..xml import Node
from . import modes
from .records import Program, Record
from .responses import ResponseRequest
from .schedule import Ending, Event

DEVICE_CATEGORIES = (
    "thermostat",
    "strip_heater",
    "baseboard_heater",
    "water_heater",
    "pool_pump",
    "sauna",
    "hot_tub",
    "smart_appliance",
    "irrigation_pump",
    "commercial_load",
    "simple_load",
    "exterior_lighting",
    "interior_lighting",
    "load_control_switch",
    "energy_management_system",
    "smart_energy_module",
    "electric_vehicle",
    "ev_charger",
    "mixed_der",
    "reciprocating_engine",
    "fuel_cell",
    "solar",
    "combined_heat_and_power",
    "solar_and_storage",
    "other_generation",
    "other_storage",
    "microgrid_controller",
)
"""The kinds of device that an event can be meant for, in the order of their bits."""

MESSAGE_PRIORITIES = ("low", "normal", "high", "critical")
"""How urgent a message can be."""

LOAD = "load"
"""The one lane of demand response."""

_ENDINGS = {2: Ending.CANCELLED, 3: Ending.CANCELLED_GRADUALLY, 4: Ending.SUPERSEDED}
_REDUCTION_UNITS = dict(
    enumerate(["kWh", "kW", "W", "m³", "ft³", "gal", "imp gal", "BTU", "L", "kPa", "kPa", "MJ"])
)
_PRIORITIES = {str(code): name for code, name in enumerate(MESSAGE_PRIORITIES)}
_APPLIANCE_REDUCTIONS = {0: "delay", 1: "temporary"}
_MRID = re.compile(r"[0-9A-F]{1,32}")
_UINT32 = 2**32 - 1
FOR_EVER = 2**34
_NAME_LENGTH = 64
_MESSAGE_LENGTH = 3000


def _name(node: Node, child: str = "description") -> str | None:
    return (node.text(child) or "")[:_NAME_LENGTH] or None


def read_program(node: Node, source: str, clock: str) -> Program:
    """Read any of the four kinds. One that claims no primacy gets the lowest."""
    primacy = bounded(node, "primacy", 0, 255)
    key = node.text("mRID") or node.href or ""
    return Program(key, _name(node), 255 if primacy is None else primacy, source, clock)


def read_event(node: Node, program: Program, response: str) -> Record:
    """Read what all events share.

    One that is garbled claims all the time and rank that it might have, so that what it may
    supersede isn't shown as in force.
    """
    interval = node.child("interval") or Node("interval", {})
    status = node.child("EventStatus") or Node("EventStatus", {})
    problems: list[str] = []

    def attempt[T](read: Callable[[], T], otherwise: T) -> T:
        try:
            return read()
        except ProtocolError as err:
            problems.append(str(err))
            return otherwise

    def time(name: str, highest: int, otherwise: int) -> int:
        return attempt(lambda: required(bounded(interval, name, 0, highest), name), otherwise)

    def optional(name: str, bound: int, otherwise: int = 0) -> int:
        return attempt(lambda: bounded(node, name, -bound, bound) or 0, otherwise)

    start, duration = time("start", FOR_EVER, -1), time("duration", _UINT32, FOR_EVER)
    reply = _reply(node, response, f"{program.key}/{node.href}/{start}/{duration}")
    event = Event(
        key=reply.subject,
        start=max(start, 0),
        duration=FOR_EVER if start < 0 else duration,
        lanes=(),
        program=program.key,
        primacy=program.primacy,
        created=optional("creationTime", FOR_EVER, FOR_EVER),
        randomize_start=optional("randomizeStart", 3600),
        randomize_duration=optional("randomizeDuration", 3600),
        categories=attempt(lambda: _categories(node), None),
        clock=program.clock,
        terms={"name": _name(node), "program": program.name},
        ending=_ENDINGS.get(attempt(lambda: status.integer("currentStatus") or 0, 0)),
    )
    return Record(event, reply, program.source, problem=next(iter(problems), None))


def read_end_device_control(node: Node, program: Program) -> Record:
    """Read a demand response event (10.3)."""
    record = read_event(node, program, "DrResponse")
    return with_terms(record, (LOAD,), lambda: _load_terms(node))


def read_der_control(node: Node, program: Program) -> Record:
    """Read a DER event (10.10)."""
    record = read_event(node, program, "DERControlResponse")
    if not record.event.ending:
        # Without it, any of the limits could be wrong.
        required(node.child("DERControlBase"), "a DERControl's DERControlBase")
    return _with_modes(record, node)


def read_default_der_control(node: Node, program: Program) -> Record:
    """Read a default control, as an event that is always there and yields to any other."""
    reply = _reply(node, "DefaultDERControlResponse", program.key)
    event = Event(
        key=f"{program.key}/{reply.subject}",
        start=0,
        duration=FOR_EVER,
        lanes=(),
        program=program.key,
        primacy=program.primacy,
        default=True,
        clock=program.clock,
        terms={"name": _name(node), "program": program.name},
    )
    return _with_modes(Record(event, reply, program.source), node)


def read_text_message(node: Node, program: Program) -> Record:
    """Read a message (10.6). Each has a lane of its own, as none supersedes another."""
    record = read_event(node, program, "TextResponse")
    text = node.text("textMessage") or ""
    terms = {
        "text": text if len(text) <= _MESSAGE_LENGTH else f"{text[:_MESSAGE_LENGTH]}…",
        "originator": _name(node, "originator"),
        "priority": _PRIORITIES.get(node.text("priority") or "", "normal"),
    }
    return with_terms(record, (record.event.key,), lambda: terms)


def read_time_tariff_interval(node: Node, program: Program) -> Record:
    """Read a tariff's interval (10.5). Its lanes and prices come from other resources."""
    record = read_event(node, program, "PriceResponse")
    event = record.event
    # 10.2.3.2.1: randomisation is for the appliance. The bill changes on the second.
    record.event = replace(
        event, key=f"{program.key}/{event.key}", randomize_start=0, randomize_duration=0
    )
    return with_terms(record, (), lambda: {"tier": bounded(node, "touTier", 0, 255) or None})


def _reply(node: Node, element: str, place: str) -> ResponseRequest:
    """An event that can't be answered still holds. With no usable mRID, its `place` names it."""
    mrid = (node.text("mRID") or "").upper()
    if not _MRID.fullmatch(mrid):
        subject = hashlib.sha256(f"{place}/{mrid}".encode()).hexdigest()[:32].upper()
        problem = f"mRID is not up to 32 hex digits: {mrid[:40]!r}"
        return ResponseRequest(subject, element, problem=problem, anonymous=True)
    # hexBinary comes in whole bytes.
    subject = "0" * (len(mrid) % 2) + mrid
    wanted = node.attr("responseRequired") or "0"
    if not re.fullmatch(r"[0-9A-Fa-f]{1,2}", wanted):
        return ResponseRequest(
            subject, element, problem=f"responseRequired is not a byte: {wanted[:40]!r}"
        )
    return ResponseRequest(subject, element, node.attr("replyTo"), int(wanted, 16))


def _categories(node: Node) -> int | None:
    bits = node.hex("deviceCategory")
    # 4.9: unknown bits are ignored.
    return None if bits is None else bits & ((1 << len(DEVICE_CATEGORIES)) - 1)


def with_terms(
    record: Record, lanes: tuple[str, ...], read: Callable[[], dict[str, Any]]
) -> Record:
    """An event whose terms make no sense keeps its place, lest what it supersedes be shown."""
    try:
        terms = read()
    except ProtocolError as err:
        terms, record.problem = {}, record.problem or str(err)
    record.event = replace(record.event, lanes=lanes, terms={**record.event.terms, **terms})
    return record


def _load_terms(node: Node) -> dict[str, Any]:
    def number(parent: str, name: str, power_of_ten: int = 0) -> float | None:
        value = bounded(child, name, -32768, 65535) if (child := node.child(parent)) else None
        return scaled(value, power_of_ten) if value is not None and power_of_ten else value

    def named(parent: str, names: dict[int, str]) -> str | None:
        code = number(parent, "type")
        return None if code is None else names.get(int(code))

    bits = _categories(node)
    terms = {
        "mandatory": bool(node.flag("drProgramMandatory")),
        "increase_load": bool(node.flag("loadShiftForward")),
        "device_categories": [
            name for bit, name in enumerate(DEVICE_CATEGORIES) if bits is None or bits >> bit & 1
        ],
        "duty_cycle": number("DutyCycle", "normalValue"),
        "load_adjustment": number("Offset", "loadAdjustmentPercentageOffset", -2),
        "cooling_offset": number("Offset", "coolingOffset", -1),
        "heating_offset": number("Offset", "heatingOffset", -1),
        "cooling_setpoint": number("SetPoint", "coolingSetpoint", -2),
        "heating_setpoint": number("SetPoint", "heatingSetpoint", -2),
        "target_reduction": number("TargetReduction", "value"),
        "target_reduction_unit": named("TargetReduction", _REDUCTION_UNITS),
        "appliance_reduction": named("ApplianceLoadReduction", _APPLIANCE_REDUCTIONS),
        "override_duration": bounded(node, "overrideDuration", 0, 65535) or None,
    }
    return {name: value for name, value in terms.items() if value is not None}


def _with_modes(record: Record, node: Node) -> Record:
    base = node.child("DERControlBase") or Node("DERControlBase", {})
    found = {name: child for name in modes.MODE_BITS if (child := base.child(name))}
    for namespace in CSIP_AUS_NAMESPACES:
        for name in modes.CSIP_AUS_MODES:
            if child := base.extension(namespace, name):
                found[name] = child
    record.unsupported = [name for name in found if name not in modes.CONTROLS]
    # 4.9: an empty element is as good as none.
    lanes = tuple(
        name
        for name, child in found.items()
        if name in modes.CONTROLS and (child.value or child.names or _disabled(child))
    )
    return with_terms(record, lanes, lambda: {name: _mode(base, found[name]) for name in lanes})


def _disabled(mode: Node) -> bool:
    return mode.attr("disabled") in ("true", "1")


def _mode(base: Node, mode: Node) -> float | bool | None:
    """A mode's value. One that is disabled supersedes like any other, and asks for nothing."""
    name = mode.name.rpartition(":")[2]
    if _disabled(mode):
        return None
    if name in modes.FLAG_MODES:
        return base.flag(name)
    if name in modes.PERCENT_MODES:
        lowest = -10000 if name == "opModFixedW" else 0
        return scaled(required(bounded(base, name, lowest, 10000), name), -2)
    lowest = -(2**31) if name == "opModTargetW" else 0
    value = required(bounded(mode, "value", lowest, 2**31), f"{name}'s value")
    return scaled(value, bounded(mode, "multiplier", -9, 9) or 0)
