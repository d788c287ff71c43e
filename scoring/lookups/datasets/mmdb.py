"""MaxMind DB files, in the layouts of MaxMind, DB-IP and IPinfo."""

import tempfile
from typing import Any

from scoring.lookups.datasets.countries import country_code

_FIELDS = {
    "vpn": ("is_anonymous_vpn", "is_vpn", "vpn"),
    "proxy": ("is_public_proxy", "is_residential_proxy", "is_proxy", "proxy"),
    "tor": ("is_tor_exit_node", "is_tor", "tor"),
    "datacenter": ("is_hosting_provider", "is_hosting", "hosting"),
    "relay": ("is_relay", "relay"),
}


class Mmdb:
    def __init__(self, content: bytes) -> None:
        """Raises `ValueError` for anything but a database with entries."""
        import maxminddb

        # The fast reader maps a file. It gets a copy, because overwriting a mapped file crashes the process.
        with tempfile.NamedTemporaryFile() as copy:
            copy.write(content)
            copy.flush()
            try:
                self._reader = maxminddb.open_database(copy.name)
                self.built_at = float(self._reader.metadata().build_epoch)
                first = next(iter(self._reader), None)
            except (maxminddb.InvalidDatabaseError, ValueError):
                raise ValueError("it is not a MaxMind DB file") from None
        if first is None:
            raise ValueError("it is empty")

    def describe(self, ip: str) -> tuple[set[str], str | None]:
        """What kinds of address this is, and its country."""
        try:
            record: Any = self._reader.get(ip)
        except (ValueError, RuntimeError):  # An IPv6 address in an IPv4 database, or a damaged record.
            record = None
        if not isinstance(record, dict):
            return set(), None
        traits = record["traits"] if isinstance(record.get("traits"), dict) else record
        kinds = {kind for kind, names in _FIELDS.items() if any(traits.get(name) in (True, "true") for name in names)}
        country = record.get("country_code") or record.get("country") or record.get("registered_country")
        return kinds, country_code(country.get("iso_code") if isinstance(country, dict) else country)
