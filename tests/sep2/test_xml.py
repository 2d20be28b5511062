from contextlib import suppress

import pytest
from hypothesis import given
from hypothesis import strategies as st

from custom_components.sep2_meter.sep2 import ProtocolError, resources
from custom_components.sep2_meter.sep2.classify import Layout, classify
from custom_components.sep2_meter.sep2.xml import NAMESPACE, parse


def reading(inner, root=f'Reading xmlns="{NAMESPACE}"'):
    return f"<{root}>{inner}</{root.split()[0]}>".encode()


@pytest.mark.parametrize(
    "body",
    [
        reading("\n <value> +7 </value>\n"),
        b"\xef\xbb\xbf<?xml version='1.0'?>" + reading("<value>7</value>"),
        b"\r\n<?xml version='1.0'?>" + reading("<value>7</value>"),
        reading("<value>7</value>").decode().encode("utf-16"),
        reading("<s:value>7</s:value>", f's:Reading xmlns:s="{NAMESPACE}"'),
        reading("<value>7</value>", 'Reading xmlns="http://zigbee.org/sep"'),
        reading('<value xmlns="urn:x">9</value><value new="1">7</value><qualityFlags/>'),
        reading("<Reading_r2_3><value>9</value></Reading_r2_3><value>7</value>"),
        reading("<qualityFlags>8001</qualityFlags><value>7</value>"),
    ],
)
def test_spellings_of_one_reading(body):
    assert resources.reading_value(parse(body, "Reading")) == 7


@pytest.mark.parametrize("flags", ["10", "0011", "41", "40"])
def test_a_value_that_its_flags_doubt_is_unknown(flags):
    body = reading(f"<qualityFlags>{flags}</qualityFlags><value>7</value>")
    assert resources.reading_value(parse(body)) is None


@pytest.mark.parametrize("flags", ["0", "00", "0000", "02", "04", "08", "20", "0100"])
def test_no_other_flag_withholds_a_value(flags):
    body = reading(f"<qualityFlags>{flags}</qualityFlags><value>7</value>")
    assert resources.reading_value(parse(body)) == 7


@pytest.mark.parametrize("inner", ["", "<value/>", "<qualityFlags>01</qualityFlags>"])
def test_a_missing_value_is_unknown(inner):
    assert resources.reading_value(parse(reading(inner))) is None


@pytest.mark.parametrize("value", ["1_0", "1.5", "NaN", "\u0667", "9" * 5000, str(2**47)])
def test_what_is_no_value(value):
    with pytest.raises(ProtocolError):
        resources.reading_value(parse(reading(f"<value>{value}</value>")))


@pytest.mark.parametrize(
    ("body", "message"),
    [
        (b"", "not well-formed"),
        (b"<html/>", "expected Reading"),
        (reading("", 'Reading xmlns="urn:x"'), "expected Reading"),
        (b'<!DOCTYPE a [<!ENTITY b "c">]>' + reading("&b;"), "entities"),
        (reading("<a>" * 32 + "</a>" * 32), "deeper than 32"),
        (reading("<a>" * 100_000 + "</a>" * 100_000), "deeper than 32"),
        (b"<?xml version='1.0' encoding='nonsense'?><Reading/>", "not well-formed"),
    ],
    ids=range(7),
)
def test_refusals_name_their_cause(body, message):
    with pytest.raises(ProtocolError, match=message):
        parse(body, "Reading")


def test_a_garbled_start_is_no_start():
    node = parse(reading("<timePeriod><start>soon</start></timePeriod><value>7</value>"))
    assert (resources.reading_value(node), resources.reading_start(node)) == (7, None)


def test_accessors():
    node = parse(reading("<a>1</a><a/><b>maybe</b>", 'List xmlns="http://zigbee.org/sep" all="2"'))
    assert (node.namespace, node.names) == ("http://zigbee.org/sep", ["a", "b"])
    assert (node.integer_attr("all"), node.flag("a"), node.flag("c")) == (2, True, None)
    assert [each.value for each in node.children("a")] == ["1", None]
    with pytest.raises(ProtocolError):
        node.flag("b")


NAMES = st.sampled_from(
    [
        "value",
        "qualityFlags",
        "uom",
        "phase",
        "flowDirection",
        "dataQualifier",
        "accumulationBehaviour",
        "mRID",
        "roleFlags",
        "powerOfTenMultiplier",
        "numberOfTouTiers",
        "intervalLength",
        "description",
        "ReadingLink",
        "swVer",
    ]
)
ELEMENTS = st.recursive(
    st.sampled_from(["0", "1", "9", "12", "38", "72", "-3", ""]) | st.text(max_size=5),
    lambda inner: st.lists(
        st.builds("<{0}{1}>{2}</{0}>".format, NAMES, st.sampled_from(["", ' href="/"']), inner)
    ).map("".join),
)


@given(st.binary() | ELEMENTS.map(reading))
def test_no_xml_raises_anything_but_our_error(body):
    def channels(node):
        layout = Layout()
        links = resources.MeterReading(reading_link="/r", reading_set_list_link="/rs")
        classify(layout, "", {links: resources.ReadingType.parse(node)})
        assert layout.channels.keys() == layout.sources.keys()

    for read in (
        channels,
        resources.reading_value,
        resources.MeterReading.parse,
        resources.UsagePoint.parse,
        lambda node: resources.Device.parse("", node),
    ):
        with suppress(ProtocolError):
            read(parse(body))
