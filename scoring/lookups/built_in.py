"""The built-in look-ups. Importing a file declares its providers, and loads clients that are slow to load."""

from scoring.lookups import domain_age, ip_intel, ipqs, mail_dns, smtp
from scoring.lookups.provider import PROVIDERS

__all__ = ["PROVIDERS", "domain_age", "ip_intel", "ipqs", "mail_dns", "smtp"]
