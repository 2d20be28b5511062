"""Puts a parser through seeded damage to what the simulator has served."""

import re
from collections import Counter
from contextlib import contextmanager

from hypothesis import given, settings
from hypothesis import strategies as st
from lxml import etree

from custom_components.sep2_meter.sep2 import ProtocolError
from custom_components.sep2_meter.sep2.xml import parse
from simulator.messages import document
from tests.simulator.client import schema

ODD = ["", "0", "-1", "1", "9", "255", "9" * 20, "-" + "9" * 20, "4294967295", "x", "<a><b/></a>"]
LEAF = re.compile(r"<(\w+)>[^<]*</\1>")


@contextmanager
def served_documents(sim, path):
    """Collects what is served, all of which must pass the schema."""
    served = []
    with sim.faults.rewrite(lambda xml: served.append(xml) or xml, path=path):
        yield served
    for xml in served:
        schema().assertValid(etree.fromstring(document(xml).body))


def assert_garbling_gives_only_protocol_errors(served, readers):
    items = [
        (found[0], read)
        for name, read in readers.items()
        for xml in served
        for found in re.finditer(rf"<{name} .*?</{name}>", xml)
    ]
    assert {read for _, read in items} == set(readers.values())
    outcomes = Counter()

    @settings(max_examples=150)
    @given(st.sampled_from(items), st.randoms(use_true_random=False))
    def check(item, chance):
        def garble(leaf):
            odd = f"<{leaf[1]}>{chance.choice(ODD)}</{leaf[1]}>"
            return chance.choice([*[leaf[0]] * 5, "", leaf[0] * 2, odd, odd])

        try:
            item[1](parse(LEAF.sub(garble, item[0]).encode()))
        except ProtocolError:
            outcomes["refused"] += 1
        else:
            outcomes["read"] += 1

    check()
    assert outcomes.keys() == {"refused", "read"}
