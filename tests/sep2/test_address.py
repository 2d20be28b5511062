from contextlib import suppress
from ipaddress import ip_address

import pytest
from hypothesis import given
from hypothesis import strategies as st

from custom_components.sep2_meter.sep2 import Address, AddressError, Advertisement


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("192.168.1.50", Address("192.168.1.50", 8081)),
        ("\ufeff 192.168.1.50:443\r\n", Address("192.168.1.50", 443)),
        ('"https://192.168.1.50:8081/upt/1/mr/1/r?l=1"', Address("192.168.1.50", 8081)),
        ("HTTP://Meter.Local/", Address("meter.local", 8081)),
        ("https://meter:9/sep2/dcap/", Address("meter", 9, "/sep2/dcap")),
        ("zähler.lan", Address("xn--zhler-gra.lan")),
        ("2001:DB8:0::1", Address("2001:db8::1")),
        ("[2001:db8::1]", Address("2001:db8::1")),
        ("[2001:db8::1]:444", Address("2001:db8::1", 444)),
        ("fe80::1%eth0", Address("fe80::1%eth0")),
        ("https://[fe80::1%25eth0]:8081/", Address("fe80::1%eth0")),
    ],
)
def test_addresses_as_people_write_them(text, expected):
    assert Address.parse(text) == expected


@pytest.mark.parametrize(
    "text",
    [
        "",
        "my meter",
        "192.168.1",
        "192.168.1.256",
        "192,168,1,5",
        "m:0",
        "m:70000",
        "ftp://m",
        "[::",
    ],
)
def test_what_is_no_address(text):
    with pytest.raises(AddressError):
        Address.parse(text)


@given(st.text() | st.text("[]:/.%@01af-"))
def test_any_text_is_refused_or_reads_back_the_same(text):
    with suppress(AddressError):
        address = Address.parse(text)
        assert Address.parse(f"https://{address}{address.path}") == address


def heard(name="itrondnsserver-167261211391", hosts=("192.0.2.7",), port=80, **text):
    full = f"{name}._smartenergy._tcp.local."
    return Advertisement.parse(full, map(ip_address, hosts), port, text)


def test_the_tls_port_is_in_the_text_record():
    assert heard(https="8081", dcap="/x").address == Address("192.0.2.7", 8081, "/x")
    assert heard(https=None).address.port == 443
    assert heard(port=8081).address.port == 8081


def test_a_routable_ipv4_address_is_preferred():
    assert heard(hosts=("fe80::1", "2001:db8::1", "192.0.2.7")).address.host == "192.0.2.7"
    assert heard(hosts=("169.254.0.1", "2001:db8::1")).address.host == "2001:db8::1"


@pytest.mark.parametrize(
    "fault", [{"hosts": ()}, {"txtvers": "2"}, {"https": "x"}, {"https": "0"}, {"dcap": "//a/b"}]
)
def test_useless_advertisements(fault):
    assert heard(**fault) is None


def test_a_name_gives_an_sfdi_only_with_its_check_digit():
    assert heard().sfdi == heard("upt-167261211391 (2)").sfdi == "167261211391"
    assert heard("itrondnsserver-167261211392").sfdi is None
    assert heard("meter").sfdi is None


@pytest.mark.parametrize(
    ("text", "port", "path", "other_port"),
    [
        ("https://host:8443/api/v2/root", 8443, "/api/v2/root", None),
        ("<https://host/dcap>\r\n", 8081, "/dcap", 443),
        ("https://host", 8081, "/dcap", 443),
        ("host/api/DeviceCapability/", 8081, "/api/DeviceCapability", None),
        ("https://host:443//a b/ü#top", 443, "/a%20b/%C3%BC", None),
    ],
)
def test_a_url_keeps_its_path_and_may_mean_443(text, port, path, other_port):
    address = Address.parse(text)
    assert (address, address.other_port) == (Address("host", port, path), other_port)
