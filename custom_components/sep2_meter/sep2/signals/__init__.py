"""A utility's signals: prices, demand response, DER controls and messages.

A `Tracker` holds what is known and decides what is in force. A `Client` keeps it up to date.
"""

from ..utility.discovered import Registration
from .client import Client
from .controls import Limit, Setting
from .modes import Control
from .prices import Block, Price, Tariff
from .resources import DEVICE_CATEGORIES, MESSAGE_PRIORITIES
from .state import DemandResponse, LoadEvent, Message, State
from .tracker import MandatoryEventError, NoSuchEventError, Tracker

Board = Tracker
"""Its name in release 0.1.0."""

__all__ = [
    "DEVICE_CATEGORIES",
    "MESSAGE_PRIORITIES",
    "Block",
    "Board",
    "Client",
    "Control",
    "DemandResponse",
    "Limit",
    "LoadEvent",
    "MandatoryEventError",
    "Message",
    "NoSuchEventError",
    "Price",
    "Registration",
    "Setting",
    "State",
    "Tariff",
    "Tracker",
]
