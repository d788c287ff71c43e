"""What a `User-Agent` header says of its sender."""

import re
from functools import lru_cache
from typing import Literal, NamedTuple

ClientKind = Literal["browser", "app", "script", "headless", "other"]

_LONGEST = 400
_RELEASES_BACK = 3
_HEADLESS = re.compile(r"headless|phantomjs|slimerjs|htmlunit|jsdom|selenium|puppeteer|playwright|cypress/", re.I)
# A company's own app sends its requests through these.
_APP_LIBRARY = re.compile(r"okhttp|cfnetwork|darwin/|dalvik|alamofire|dart[/:]|ktor|cronet|expo/|android|\bios\b", re.I)
# The parser takes most HTTP libraries for browsers of that name, and lacks some.
_HTTP_LIBRARY = re.compile(
    r"(?:python|pycurl|aiohttp|httpx|httpie|scrapy|mechanize|curl|libcurl|wget|go-http-client|go-resty|fasthttp|java"
    r"|apache-httpclient|node|undici|axios|got|superagent|bun|deno|guzzlehttp|php|ruby|faraday|libwww-perl|reqwest"
    r"|restsharp|postmanruntime|insomnia|k6)\b",
    re.I,
)
_PRODUCT = re.compile(r"([^/(\d]{1,40})/?(\d{1,6})?")


class Client(NamedTuple):
    kind: ClientKind
    family: str
    """The program and its system, such as `Chrome on Windows`. It stays the same from release to release."""
    version: int | None
    """The major one."""
    name: str
    """Both together, such as `Chrome 141 on Windows`."""

    def predecessors(self) -> list[str]:
        """The names of the releases whose users update to this one."""
        if self.version is None:
            return []
        return [_name(self.family, self.version - back) for back in range(1, _RELEASES_BACK + 1)]


@lru_cache(maxsize=8192)
def client_of(user_agent: str) -> Client:
    """Reads the first 400 characters."""
    import ua_parser  # Slow to load, and some senders have no user agents.

    text = user_agent[:_LONGEST]
    parsed = ua_parser.parse(text).with_defaults()
    program, major = parsed.user_agent.family, parsed.user_agent.major
    if program == "Other" and (product := _PRODUCT.match(text)):
        program, major = product[1].strip(), product[2]
    system = parsed.os.family
    if system == "Windows" and parsed.os.major not in (None, "10"):
        system = f"Windows {parsed.os.major}"
    elif system == "Android" and parsed.device.model not in (None, "K", "Smartphone", "Tablet"):
        system = f"Android ({parsed.device.model})"
    family = program if system == "Other" else f"{program} on {system}"
    version = int(major) if major and major.isdecimal() else None
    return Client(_kind(text, is_crawler=parsed.device.family == "Spider"), family, version, _name(family, version))


def _name(family: str, version: int | None) -> str:
    program, on, system = family.partition(" on ")
    return family if version is None else f"{program} {version}{on}{system}"


def _kind(text: str, *, is_crawler: bool) -> ClientKind:
    if _HEADLESS.search(text):
        return "headless"
    if text.startswith(("Mozilla/", "Opera/")):
        return "script" if is_crawler or "PowerShell" in text else "browser"
    if _APP_LIBRARY.search(text):
        return "app"
    return "script" if _HTTP_LIBRARY.match(text) else "other"
