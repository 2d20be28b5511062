"""How well a car and a battery are steered. Also draws the plot in docs/performance.md.

Every trial runs at the defaults, but for what describes the devices (a charger of 32 A) and the
limit under test. The meter is sound and no history is being fetched.
"""

from . import battery, blueprints, car
from .report import Row


async def run() -> list[Row]:
    """Measure the goals of the controllers, and of the blueprints that call them."""
    return [*await car.run(), *await battery.run(), *await blueprints.run()]
