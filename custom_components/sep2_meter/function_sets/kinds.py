"""Which function sets there are, and when each is wanted."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any, NamedTuple, cast

from homeassistant.core import HomeAssistant

from ..late import async_load
from ..sep2 import Survey
from ..sep2.function_sets import may_have_signals

if TYPE_CHECKING:
    from ..sep2.utility import Discovered
    from .part import FunctionSetPart


class PartKind(NamedTuple):
    """A function set, as far as it is known without loading it."""

    class_name: str
    link: str
    """The link by which a server offers it."""
    writes: bool = False
    """If so, it runs only while the option of its name is on."""
    or_below: str | None = None
    """Another link, below which a server may have it instead."""

    def is_offered(self, found: Discovered) -> bool:
        """What a server has under its SelfDevice is its own, and only for reading."""
        if self.writes:
            return bool(found.links(self.link))
        return any(found.offers(each) for each in (self.link, self.or_below) if each)


PART_KINDS = {
    "registration": PartKind("RegistrationPart", "EndDeviceListLink"),
    "log_events": PartKind("LogEventsPart", "LogEventListLink"),
    "billing": PartKind("BillingPart", "CustomerAccountListLink"),
    "prepayment": PartKind(
        "PrepaymentPart", "PrepaymentListLink", or_below="CustomerAccountListLink"
    ),
    "notifications": PartKind("NotificationsPart", "SubscriptionListLink", writes=True),
    "mirror": PartKind("MirrorPart", "MirrorUsagePointListLink", writes=True),
    "der_information": PartKind("DerInformationPart", "DERListLink", writes=True),
    "flow_reservation": PartKind("ReservationPart", "FlowReservationRequestListLink", writes=True),
}
"""By the name of its module in this folder, which also names its option, section and store."""


def is_allowed(name: str, options: Mapping[str, Any]) -> bool:
    """Whether the user lets a function set run."""
    return not PART_KINDS[name].writes or bool(options.get(name))


def may_have_parts(survey: Survey) -> bool:
    """Whether a survey gives any reason to look for function sets."""
    nodes = (survey.capability, survey.self_device)
    return may_have_signals(survey.capability) or any(
        node.link(kind.link) for node in nodes if node for kind in PART_KINDS.values()
    )


async def async_load_part(hass: HomeAssistant, name: str) -> type[FunctionSetPart]:
    """Import a function set."""
    found = await async_load(hass, f"function_sets.{name}:{PART_KINDS[name].class_name}")
    return cast("type[FunctionSetPart]", found)
