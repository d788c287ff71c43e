import pytest

from schemas.parsing.address import parse_address
from scoring.entities.network import block_of, line_and_subnet
from scoring.entities.user_agent import client_of
from scoring.features.name_shape import name_shape
from tests.support.crowds import chrome

PHONE = (
    "Mozilla/5.0 (Linux; Android 10; {}) AppleWebKit/537.36 (KHTML, like Gecko) Chrome/120.0.0.0 Mobile Safari/537.36"
)


@pytest.mark.parametrize(
    ("local", "shape"),
    [
        ("kim.weber4711", "name.name9999"),
        ("k.weber1987", "i.nameYYYY"),
        ("kim_weber219870", "name_name999999"),
        ("kimweber", "8 letters"),
        ("kimweber+shop", "name+tag"),
        ("jürgen-müller7", "name-name9"),
        ("2025550143", "99999999"),
        ("k.i.m.weber", "many dots"),
        ("x7k2m9qp4z", "random"),
    ],
)
def test_the_shape_of_a_name(local, shape):
    assert name_shape(parse_address(f"{local}@gmail.com")) == shape


@pytest.mark.parametrize(
    ("header", "kind", "name"),
    [
        (chrome(141), "browser", "Chrome 141 on Windows"),
        (chrome(109).replace("NT 10.0", "NT 6.1"), "browser", "Chrome 109 on Windows 7"),
        (PHONE.format("K"), "browser", "Chrome Mobile 120 on Android"),
        (PHONE.format("CUBOT X30"), "browser", "Chrome Mobile 120 on Android (X30)"),
        (chrome(141).replace("Chrome", "HeadlessChrome"), "headless", "HeadlessChrome 141 on Windows"),
        ("Mozilla/5.0 (compatible; Googlebot/2.1; +http://www.google.com/bot.html)", "script", "Googlebot 2"),
        ("python-requests/2.32.3", "script", "Python Requests 2"),
        ("GuzzleHttp/7", "script", "GuzzleHttp 7"),
        ("node", "script", "node"),
        ("okhttp/4.12.0", "app", "okhttp 4"),
        ("Dart/3.5 (dart:io)", "app", "Dart 3"),
        ("Fetch/31 CFNetwork/1490.0.4 Darwin/23.2.0", "app", "Fetch 31 on iOS"),
        ("Bungalow/2.0", "other", "Bungalow 2"),
        ("42", "other", "Other"),
    ],
)
def test_a_user_agent(header, kind, name):
    assert (client_of(header).kind, client_of(header).name) == (kind, name)


@pytest.mark.parametrize(
    ("ip", "subnet", "block"),
    [
        ("24.6.7.8", "24.6.7.0/24", "24.6.0.0/16"),
        ("2601:646:7:1::9", "2601:646:7::/48", "2601:646::/32"),
        ("2a00::1:0:0:0:9", "2a00::/48", "2a00:0::/32"),
    ],
)
def test_the_block_around_an_address(ip, subnet, block):
    assert (line_and_subnet(ip)[1], block_of(subnet)) == (subnet, block)
