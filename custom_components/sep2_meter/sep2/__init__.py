"""A client for IEEE 2030.5 meters. It needs nothing of Home Assistant."""

from .address import DEFAULT_PORT, Address
from .backoff import Backoff
from .channels import Channel, Direction, IntervalSource, Point, Quantity, Service, Statistic
from .connection import Connection
from .discovery import Advertisement, browse
from .errors import (
    AddressError,
    CertificateError,
    CertificateProblem,
    ChangedError,
    LinkError,
    NotAMeterError,
    NotFoundError,
    ProtocolError,
    Reason,
    RefusedError,
    Sep2Error,
    StrainError,
    UnreachableError,
    UntrustedError,
    WrongDeviceError,
)
from .health import Health
from .hello import Hello
from .identity import Identity, lfdi_of, sfdi_of
from .keyfiles import load_certificates, load_identity
from .meter import Meter
from .peer import Peer
from .priority_lock import Priority
from .requester import Written
from .resources import Device
from .session import Session, SessionOwner
from .session_states import SessionState
from .survey import Survey
from .transport import Endpoint

__all__ = [
    "DEFAULT_PORT",
    "Address",
    "AddressError",
    "Advertisement",
    "Backoff",
    "CertificateError",
    "CertificateProblem",
    "ChangedError",
    "Channel",
    "Connection",
    "Device",
    "Direction",
    "Endpoint",
    "Health",
    "Hello",
    "Identity",
    "IntervalSource",
    "LinkError",
    "Meter",
    "NotAMeterError",
    "NotFoundError",
    "Peer",
    "Point",
    "Priority",
    "ProtocolError",
    "Quantity",
    "Reason",
    "RefusedError",
    "Sep2Error",
    "Service",
    "Session",
    "SessionOwner",
    "SessionState",
    "Statistic",
    "StrainError",
    "Survey",
    "UnreachableError",
    "UntrustedError",
    "Written",
    "WrongDeviceError",
    "browse",
    "lfdi_of",
    "load_certificates",
    "load_identity",
    "sfdi_of",
]
