"""A day of utility signals, which repeats."""

from typing import Any

from .simulator import Simulator
from .utility import Utility, der_modes

_HOUR, _DAY = 3600, 86400
_DAYS = 60
_RATES = (
    (0, 7, 1, 0.113, "Off-peak"),
    (7, 16, 2, 0.19, "Mid-peak"),
    (16, 21, 3, 0.34, "On-peak"),
    (21, 24, 1, 0.113, "Off-peak"),
)
_ALL_RESPONSES = 0b011


def add_day_of_signals(sim: Simulator, utc_offset: float = 0) -> Utility:
    """Add prices, events, limits and a message. `utc_offset` is local time's, in seconds.

    So that there is something to see, a message shows at once and an event starts in 10 minutes.
    """
    utility = Utility(sim, poll_rate=300)
    tariff = utility.program("TariffProfile", "Time of use")
    savings = utility.program("DemandResponseProgram", "Peak savers")
    envelope = utility.program("DERProgram", "Flexible connection", assigned=True)
    news = utility.program("MessagingProgram", "News")
    envelope.default = der_modes(
        opModConnect=True, opModEnergize=True, opModImpLimW=15000, opModExpLimW=5000
    )
    now = sim.now()
    today = now - int(now + utc_offset) % _DAY
    for midnight in range(today, today + _DAYS * _DAY, _DAY):
        for start, end, tier, price, name in _RATES:
            tariff.price(
                midnight + start * _HOUR, (end - start) * _HOUR, price, tier=tier, name=name
            )
        tariff.price(midnight, _DAY, -0.05, export=True, name="Feed-in")
        evening, noon = midnight + 18 * _HOUR, midnight + 11 * _HOUR
        asks: dict[str, Any] = {"response_required": _ALL_RESPONSES, "randomize_start": 120}
        savings.load_control(evening, 2 * _HOUR, name="Evening peak", duty_cycle=50, **asks)
        envelope.der_control(
            noon, 3 * _HOUR, der_modes(opModExpLimW=1500), name="Solar peak", **asks
        )
        envelope.der_control(
            evening, 2 * _HOUR, der_modes(opModImpLimW=4000), name="Evening peak", **asks
        )
    soon = now - now % 60 + 600
    savings.load_control(soon, 600, name="Test event", response_required=_ALL_RESPONSES)
    news.message(
        now,
        _DAY,
        "High demand is expected this evening. Please put off charging until 9 pm if you can.",
        priority=2,
        originator="Simulated Utility",
        response_required=0b101,
    )
    return utility
