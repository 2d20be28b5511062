"""The stored form of what a charger's controller remembers."""

import math
from dataclasses import replace
from datetime import time
from typing import Any

from .belief import Belief
from .charger import CarCharger
from .decide import Timers
from .device import Knob
from .model import ChargeMode, Span
from .session import ChargeSession
from .wish import Override


def dump(charger: CarCharger) -> dict[str, Any]:
    """A charger's record."""
    goal, device, hand = charger.goal, charger.device, charger.override
    session = charger.planner.session
    return {
        "mode": goal.mode.value,
        "ready_by": goal.ready_by.isoformat(),
        "wanted_energy": goal.energy,
        "wanted_charge": goal.charge,
        "plugged_in": charger.plugged_in,
        "override": hand and {"at": hand.at, "running": hand.running, "watts": hand.level},
        "session": session
        and {
            "began": session.began,
            "energy": session.energy,
            "solar": session.solar,
            "cost": session.cost,
            "deadline": session.deadline,
            "charge": session.charge,
            "energy_at_charge": session.energy_at_charge,
            "over": session.over,
        },
        "watts": device.beliefs[Knob.CURRENT].value,
        "switch": device.beliefs[Knob.SWITCH].value,
        "starts": list(charger.timers.starts),
        "commands_today": list(device.commands_today),
        "lags": [list(each) for each in device.draw.lags],
        "gain": device.draw.gain,
        "fastest": charger.fastest if charger.fastest < math.inf else None,
    }


def restore(charger: CarCharger, record: dict[str, Any]) -> None:
    """Put a record back."""
    device = charger.device
    charger.goal = replace(
        charger.goal,
        mode=ChargeMode(record["mode"]),
        ready_by=time.fromisoformat(record["ready_by"]),
        energy=record["wanted_energy"],
        charge=record["wanted_charge"],
    )
    charger.plugged_in = record["plugged_in"]
    if hand := record["override"]:
        charger.override = Override(hand["at"], hand["running"], hand["watts"])
    if session := record["session"]:
        charger.planner.session = ChargeSession(
            began=session["began"],
            energy=session["energy"],
            solar=session["solar"],
            cost=session["cost"],
            deadline=session["deadline"],
            charge=session["charge"],
            energy_at_charge=session["energy_at_charge"],
            over=session["over"],
        )
    device.beliefs = {Knob.CURRENT: Belief(record["watts"]), Knob.SWITCH: Belief(record["switch"])}
    charger.timers = Timers(starts=tuple(record["starts"]))
    device.commands_today = tuple(record["commands_today"])
    device.draw = replace(
        device.draw,
        lags=tuple(Span(*each) for each in record["lags"]),
        gain=record["gain"],
    )
    charger.fastest = record["fastest"] or math.inf


def essentials(charger: CarCharger) -> object:
    """What must not be lost even in a crash. The rest may be a few minutes old."""
    session, device = charger.planner.session, charger.device
    unseen = None if device.switch.entity_id else device.running
    return charger.goal, charger.override, session and (session.began, session.over), unseen
