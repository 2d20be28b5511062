"""One stay of a car at the charger: what it got, and what it still needs."""

from dataclasses import dataclass, replace

from .model import Goal

# The share of the energy at the plug that reaches the car's battery.
_EFFICIENCY = 0.9


@dataclass(frozen=True, slots=True)
class ChargeSession:
    """Energy is in kWh."""

    began: float
    energy: float = 0.0
    solar: float = 0.0
    cost: float | None = 0.0
    """None once energy has been taken at an unknown price."""
    deadline: float | None = None
    charge: float | None = None
    """The state of charge that the car last reported."""
    energy_at_charge: float = 0.0
    over: bool = False
    """The car has left. The figures stay on show until it is back."""

    @property
    def solar_share(self) -> float | None:
        """In per cent."""
        return 100 * self.solar / self.energy if self.energy else None

    def add(
        self, seconds: float, watts: float, sun: float, price: float | None, credit: float | None
    ) -> ChargeSession:
        """Count some charging. Surplus costs the export credit that it would have earned."""
        energy = watts * seconds / 3.6e6
        solar = min(max(sun, 0.0), watts) * seconds / 3.6e6
        cost = None
        if self.cost is not None and (price is not None or solar == energy):
            cost = self.cost + (energy - solar) * (price or 0.0) + solar * (credit or 0.0)
        return replace(self, energy=self.energy + energy, solar=self.solar + solar, cost=cost)

    def with_charge(self, charge: float | None) -> ChargeSession:
        """Take in the car's state of charge. A sleeping car's last one stands."""
        if charge is None or charge == self.charge or not 0 <= charge <= 100:
            return self
        return replace(self, charge=charge, energy_at_charge=self.energy)

    def needs(self, goal: Goal, capacity: float) -> float:
        """The kWh still to charge."""
        if self.charge is None:
            return max(goal.energy - self.energy, 0.0)
        if self.charge >= goal.charge:
            return 0.0
        # The report may be minutes old, so count on from it. The extra per cent covers rounding.
        wanted = (goal.charge + 1 - self.charge) / 100 * capacity / _EFFICIENCY
        return max(wanted - (self.energy - self.energy_at_charge), 0.0)
