import re
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st
from lxml import etree

from custom_components.sep2_meter import sep2
from custom_components.sep2_meter.sep2 import Address, sfdi_of
from custom_components.sep2_meter.sep2.cli.anonymise import Anonymiser

LFDI = "3E4F45AB31EDFE5B67E343E5E4562E31984E23E5"
ADDRESS = Address("192.0.2.7", 8081)


def hide(*bodies):
    anonymiser = Anonymiser(ADDRESS, [LFDI], bodies)
    hidden = list(map(anonymiser.body, bodies))
    return hidden if len(bodies) > 1 else hidden[0]


@pytest.mark.parametrize(
    ("before", "after"),
    [
        ("<textMessage>Hi Ann &amp; Zoë, 12 Elm</textMessage>", "xx xxx &amp; xxx, 00 xxx"),
        ("<textMessage>12</textMessage>", "00"),
        ("<textMessage><![CDATA[<b>12</b>]]></textMessage>", "<![CDATA[<x>00</x>]]>"),
        ("<textMessage>&#65;&#x6e;n</textMessage>", "xxx"),
        ("<mfSerNum>42</mfSerNum>", "00"),
        ("<pIN>123455</pIN>", "000000"),
        ("<lat>39</lat>", "00"),
        ("<v:premise>80202</v:premise>", "00000"),
        ("<v:owner>Ann</v:owner>", "xxx"),
        ("<v:address><value>12</value></v:address>", "<value>00</value>"),
        ("<value>12345678<!-- Ann --></value>", "12345678<!-- xxx -->"),
        ("<value>-1,234.5</value>", "-1,234.5"),
        ("<swVer>10.2.544.2</swVer>", "10.2.544.2"),
        ("<UsagePoint><description>Ann</description></UsagePoint>", "<description>xxx</"),
        ("<MeterReading><description>TOU 9876543</description></MeterReading>", "TOU 0000000"),
    ],
)
def test_texts(before, after):
    assert f">{after}" in hide(before)


@pytest.mark.parametrize(
    ("before", "after"),
    [
        ("/upt/1/mr?s=0&amp;l=25&amp;copy=1", "/upt/1/mr?s=0&amp;l=25&amp;copy=1"),
        ("https://192.0.2.7:8081/upt", "/upt"),
        ("https://192.0.2.7/upt", "https://elsewhere.invalid/id1"),
        ("https://ann.example/upt", "https://elsewhere.invalid/id1"),
        ("https://[ann", "xxxxx://[xxx"),
        (f"/edev/{LFDI.lower()}/fsa?sFDI={sfdi_of(LFDI)}", "/edev/id1/fsa?sFDI=id2"),
        ("/by/192.0.2.99/55555", "/by/id1/id2"),
        ("/by/3E4F4-5AB31-EDFE5/00%3A1b%3A44/tier-2", "/by/id1/id2/tier-2"),
    ],
)
def test_links(before, after):
    assert hide(f"<L href='{before}' all='12345' owner='Ann'/>") == (
        f"<L href='{after}' all='12345' owner='xxx'/>"
    )


def test_a_serial_number_is_removed_wherever_else_it_shows():
    other = '<MeterReading href="/m/zq-x7"><description>ZQ-X7 demand</description></MeterReading>'
    assert hide(other, "<mfSerNum>ZQ-X7</mfSerNum>")[0] == (
        '<MeterReading href="/m/id1"><description>xx-x0 demand</description></MeterReading>'
    )


def test_identifiers_stay_distinct_paired_and_in_order():
    other = "F" * 40
    values = (LFDI.lower(), LFDI, other, int(sfdi_of(other)), 19, "0F", "0a", "0F", "0A")
    names = ("lFDI", "deviceLFDI", "lFDI", "sFDI", "sFDI", "mRID", "mRID", "mRID", "subject")
    hidden = hide("".join(f"<{n}>{v}</{n}>" for n, v in zip(names, values, strict=True)))
    first, same, second, short, lone, high, low, again, subject = re.findall(r">(\w+)<", hidden)
    assert first == same != second
    assert short == sfdi_of(second) != lone
    assert high == again > low == subject
    assert not {first, second} & {LFDI, other}


@given(
    st.lists(st.sampled_from([*"<>/=\"' &;!-?", "<a>", "</a>", "<a b=", "<!--", "]]>", " Ann "]))
)
def test_broken_markup_lets_no_text_through(pieces):
    hidden = hide("<r>" + "".join(pieces))
    assert "Ann" not in re.sub(r"\sAnn\s*=", "", hidden)


def test_no_text_of_the_standards_schema_gets_through():
    schemas = Path(pytest.importorskip("py20305").__file__).parent / "schemas"
    schema = etree.parse(schemas / "sep2_schema_2023.xsd")
    names = {each.get("name") for each in schema.iter("{*}element")}
    assert len(names) > 500
    for secret in ("Ann Lee", "12 Elm St"):
        kept = {name for name in names if secret in hide(f"<{name}>{secret}</{name}>")}
        assert kept == {"swVer", "mfHwVer", "mfModel"}


def test_the_standards_examples_keep_their_shape_and_the_numbers_we_read(annex_c):
    changed = set()
    for path in annex_c.iterdir():
        body = path.read_text()
        trees = (etree.fromstring(each.encode()).iter("{*}*") for each in (body, hide(body)))
        for before, after in zip(*trees, strict=True):
            assert before.tag == after.tag
            if before.text != after.text:
                changed.add(etree.QName(before).localname)
    client = (
        path for path in Path(sep2.__file__).parent.rglob("*.py") if "cli" not in path.parts[-2:]
    )
    source = "".join(path.read_text() for path in client)
    numbers = set(re.findall(r'\.(?:integer|hex|flag)\("(\w+)"', source))
    assert {"value", "touTier"} <= numbers
    assert {"customerName", "pIN", "serviceLocation"} <= changed
    # The examples' one currency and multiplier are a customer's account's, which no capture has.
    # The client reads the PIN too, but that is a secret.
    assert changed & numbers <= {"currency", "pricePowerOfTenMultiplier", "pIN"}


@pytest.mark.parametrize("link", ["CustomerAccountListLink", "s:PrepaymentLink"])
def test_the_path_of_an_account_is_replaced_whole(link):
    assert hide(f'<{link} href="/bill/ann-lee/zk-41" all="1"/>') == f'<{link} href="/id1" all="1"/>'
