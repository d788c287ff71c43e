from typing import Annotated

from pydantic import Field, SecretStr

from scoring.environment import CommaSeparated, EnvSettings

# Secret, because the URL of a paid feed holds its key.
Locations = Annotated[CommaSeparated[SecretStr], Field(default_factory=list)]


class DatasetSettings(EnvSettings):
    """Your own IP and domain data"""

    disposable_domain_lists: Locations
    """Files or URLs of throwaway mail domains, one a line."""
    lasting_domain_lists: Locations
    """Files or URLs of domains that are never throwaway, whatever another list says."""
    vpn_ip_lists: Locations
    """Files or URLs of VPN addresses or ranges, one a line."""
    proxy_ip_lists: Locations
    """The same for proxies."""
    tor_ip_lists: Locations
    """The same for Tor exits."""
    datacenter_ip_lists: Locations
    """The same for hosting providers."""
    residential_ip_lists: Locations
    """The same for ranges that are none of these, whatever another list says."""
    mmdb_files: Locations
    """Files or URLs of MaxMind DB databases of countries or anonymous IPs."""
    dataset_refresh_s: float = Field(default=3600, gt=0)
    """How often these are read again. A failed or empty refresh keeps the last good data."""
    dataset_timeout_s: float = Field(default=30, gt=0)
    """The deadline for one download."""
