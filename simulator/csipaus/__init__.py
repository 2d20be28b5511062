"""A CSIP-AUS utility server for one site, at the paths that the conformance procedures name."""

from .model import Component, Control, Interval, Program, Site, Tariff
from .server import CsipAusServer

__all__ = ["Component", "Control", "CsipAusServer", "Interval", "Program", "Site", "Tariff"]
