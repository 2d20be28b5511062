"""What function sets add to the resources that others write."""

import re
from collections.abc import Mapping
from typing import Literal

type Parent = Literal["DeviceCapability", "SelfDevice", "EndDevice", "FunctionSetAssignments"]

# A schema lists a base type's children first, and each type's own in alphabetical order.
_LATER: dict[Parent, str] = {
    "DeviceCapability": "EndDeviceListLink MirrorUsagePointListLink SelfDeviceLink",
    "SelfDevice": "",
    "EndDevice": """changedTime enabled FlowReservationRequestListLink postRate RegistrationLink
        FlowReservationResponseListLink FunctionSetAssignmentsListLink SubscriptionListLink""",
    "FunctionSetAssignments": "mRID description version",
}
_NAME = re.compile(r"<([\w:]+)")


class Additions:
    """Children to add, and resources to mark as subscribable."""

    def __init__(self) -> None:
        self.subscribable: set[str] = set()
        """The names of root elements."""
        self._children: dict[Parent, dict[str, str]] = {parent: {} for parent in _LATER}

    def add(self, parent: Parent, xml: str) -> None:
        """Give a resource a child, in place of any of that name."""
        self._children[parent] |= _by_name(xml)

    def remove(self, parent: Parent, name: str) -> None:
        """Take an added child away."""
        del self._children[parent][name]

    def children(self, parent: Parent, *own: str) -> list[str]:
        """Return a resource's own children and the added ones, in the schema's order."""
        found, later = {**_by_name(*own), **self._children[parent]}, _LATER[parent].split()
        order = sorted(found, key=lambda name: (":" in name, name in later, name.lower()))
        return [found[name] for name in order]

    def marked(self, xml: str) -> str:
        """Return a document, marked if it is of a kind that is subscribable."""
        root = _NAME.match(xml)
        if not root or root[1] not in self.subscribable:
            return xml
        return f'{root[0]} subscribable="1"{xml[root.end() :]}'


def _by_name(*children: str) -> Mapping[str, str]:
    return {name[1]: xml for xml in children if (name := _NAME.match(xml))}
