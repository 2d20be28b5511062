"""Makes the energy sensors' hourly statistics agree with the meter's own history."""

from .action import async_setup
from .costs.manager import CostManager
from .dashboard_prices import async_keep_costs, async_may_be_on_dashboard
from .handover import async_hand_over
from .manager import HistoryManager
from .series import CONF_HISTORY

__all__ = [
    "CONF_HISTORY",
    "CostManager",
    "HistoryManager",
    "async_hand_over",
    "async_keep_costs",
    "async_may_be_on_dashboard",
    "async_setup",
]
