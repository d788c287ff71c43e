"""A long-tailed mix of user agents, in which Chrome has a new release every four weeks."""

from itertools import accumulate
from random import Random

from streams.offline.simulation.world import DAY_S

WEBKIT = "AppleWebKit/537.36 (KHTML, like Gecko)"
WINDOWS = "Mozilla/5.0 (Windows NT 10.0; Win64; x64)"
IPHONE = "Mozilla/5.0 (iPhone; CPU iPhone OS {ios_} like Mac OS X) AppleWebKit/605.1.15 (KHTML, like Gecko)"
_MAC = "Mozilla/5.0 (Macintosh; Intel Mac OS X 10_15_7)"
_CHROME = WEBKIT + " Chrome/{chrome}.0.0.0 Safari/537.36"
_ANDROID = "Mozilla/5.0 (Linux; Android 10; K) " + WEBKIT
_WEBVIEW = (
    "Mozilla/5.0 (Linux; Android {android}; {model}; wv) "
    + WEBKIT
    + " Version/4.0 Chrome/{chrome}.0.0.0 Mobile Safari/537.36"
)
_GECKO = "rv:{firefox}.0) Gecko/20100101 Firefox/{firefox}.0"
_PERCENT_BY_TEMPLATE = {
    _ANDROID + " Chrome/{chrome}.0.0.0 Mobile Safari/537.36": 23,
    f"{WINDOWS} {_CHROME}": 19,
    IPHONE + " Version/{ios} Mobile/15E148 Safari/604.1": 17,
    "okhttp/4.12.0": 6,
    "Shop/{app} CFNetwork/{cfnetwork}": 5,
    f"{_MAC} {_CHROME}": 5,
    f"{WINDOWS} {_CHROME}" + " Edg/{chrome}.0.0.0": 4.5,
    _MAC + " AppleWebKit/605.1.15 (KHTML, like Gecko) Version/{ios} Safari/605.1.15": 3,
    IPHONE + " CriOS/{chrome}.0.0.0 Mobile/15E148 Safari/604.1": 2.5,
    _ANDROID + " SamsungBrowser/28.0 Chrome/130.0.0.0 Mobile Safari/537.36": 2.5,
    "Mozilla/5.0 (Windows NT 10.0; Win64; x64; " + _GECKO: 2.2,
    IPHONE + " Mobile/15E148 Instagram {in_app}.0.0.{build}": 2,
    _WEBVIEW + " [FB_IAB/FB4A;FBAV/{in_app}.0.0.{build};]": 2,
    _WEBVIEW + " Instagram {in_app}.0.0.{build} Android": 1.2,
    IPHONE + " GSA/{in_app}.0.{build} Mobile/15E148 Safari/604.1": 1,
    f"{WINDOWS} {_CHROME} OPR/122.0.0.0": 1,
    f"Mozilla/5.0 (X11; Linux x86_64) {_CHROME}": 0.8,
    f"Mozilla/5.0 (X11; CrOS x86_64 14541.0.0) {_CHROME}": 0.6,
    "Mozilla/5.0 (X11; Linux x86_64; " + _GECKO: 0.5,
    "Mozilla/5.0 (Macintosh; Intel Mac OS X 10.15; " + _GECKO: 0.4,
    "Mozilla/5.0 (Android {android}; Mobile; rv:{firefox}.0) Gecko/{firefox}.0 Firefox/{firefox}.0": 0.4,
    f"{WINDOWS} {WEBKIT} Chrome/109.0.0.0 Safari/537.36": 0.3,
    f"Mozilla/5.0 (Windows NT 6.1; Win64; x64) {WEBKIT} Chrome/109.0.0.0 Safari/537.36": 0.1,
}
_TEMPLATES, _CUMULATIVE_PERCENT = list(_PERCENT_BY_TEMPLATE), list(accumulate(_PERCENT_BY_TEMPLATE.values()))
_IOS = ("18.6", "26.0", "18.5", "18.7", "17.6", "18.3", "16.7", "17.5", "18.1", "15.8")
_CFNETWORK = ("3826.600.41 Darwin/24.6.0", "3860.100.1 Darwin/25.0.0", "1498.700.2 Darwin/23.6.0")
_MODELS = ("SM-A155F", "SM-S921B", "SM-A546B", "Pixel 8", "23129RAA4G", "moto g54 5G", "CPH2591", "TECNO KJ5")
_FIRST_CHROME, _FIREFOX = 141, 143
_RELEASE_CYCLE_S = 28 * DAY_S


class Browsers:
    """The first release comes between the third and the fifth day, and reaches its users in a day or two."""

    def __init__(self, rng: Random) -> None:
        self._rng = rng
        self._first_release_s = rng.uniform(2, 5) * DAY_S
        self._rollout_s = rng.uniform(1, 2) * DAY_S

    def user_agent(self, now_s: float) -> str:
        return self.fill(self._rng.choices(_TEMPLATES, cum_weights=_CUMULATIVE_PERCENT)[0], now_s)

    def fill(self, template: str, now_s: float) -> str:
        """Puts versions into the template, most of them current."""
        rng = self._rng
        ios = _IOS[min(int(rng.expovariate(0.45)), len(_IOS) - 1)]
        in_app = 400 - self._versions_behind()
        return template.format(
            chrome=self._chrome(now_s),
            firefox=_FIREFOX - self._versions_behind(),
            ios=ios,
            ios_=ios.replace(".", "_"),
            android=rng.choice((15, 15, 14, 14, 13, 12, 11)),
            model=rng.choice(_MODELS),
            app=512 - self._versions_behind(),
            cfnetwork=rng.choice(_CFNETWORK),
            in_app=in_app,
            build=in_app * 7 % 90,
        )

    def current(self, template: str, now_s: float) -> str:
        """Puts the latest versions of Chrome and Firefox into the template."""
        return template.format(chrome=self._release(now_s)[0], firefox=_FIREFOX)

    def updated(self, user_agent: str, now_s: float) -> str:
        """The same browser, after it has had the chance to install the latest release."""
        newest, age_s = self._release(now_s)
        if newest == _FIRST_CHROME or self._rng.random() > age_s / self._rollout_s:
            return user_agent
        return user_agent.replace(f"/{newest - 1}.0.0.0", f"/{newest}.0.0.0")

    def is_new_release(self, user_agent: str, now_s: float) -> bool:
        """Whether this is a Chrome whose rollout is under way, or ended less than a day ago."""
        newest, age_s = self._release(now_s)
        return age_s < self._rollout_s + DAY_S and f"/{newest}.0.0.0" in user_agent

    def _release(self, now_s: float) -> tuple[int, float]:
        cycles, age_s = divmod(now_s - self._first_release_s, _RELEASE_CYCLE_S)
        return _FIRST_CHROME + 1 + int(cycles), age_s

    def _chrome(self, now_s: float) -> int:
        newest, age_s = self._release(now_s)
        has_updated = self._rng.random() < age_s / self._rollout_s
        return (newest if has_updated else newest - 1) - self._versions_behind()

    def _versions_behind(self) -> int:
        """Three in four are up to date, and the rest trail off over some 35 versions."""
        if self._rng.random() < 0.75:
            return 0
        return min(int(self._rng.paretovariate(0.9)), self._rng.randint(20, 35))
