"""Tells whether a server may have signals, without loading the code that reads them."""

from .xml import Node

_LISTS = ("DERProgram", "DemandResponseProgram", "MessagingProgram", "TariffProfile", "EndDevice")


def may_have_signals(capability: Node) -> bool:
    """Whether a DeviceCapability gives any reason to ask further."""
    return any(capability.link(f"{name}ListLink") for name in _LISTS)
