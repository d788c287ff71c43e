"""Every outside service that a look-up asks, on loopback and in threads, so that child processes can use them too.

    with lookup_servers() as servers:
        servers.add_domain("fresh.com", age_days=5)
        servers.rdap.hold()                      # or servers.hold(); also `delay_s`, and `requests` for what was asked
        Settings.load(**servers.settings())      # or fraudstream(..., **servers.environment())
        servers.release()

A domain that was not added does not exist. `settings(everything=True)` also turns on the opt-in look-ups.
"""

from contextlib import ExitStack, contextmanager
from datetime import UTC, datetime, timedelta

from tests.support.loopback_services import DnsServer, HttpServer, Reply, SmtpServer, WhoisServer

IPQS_KEY = "ipqs-key-for-tests"
RDAP_TLDS = ["com", "net", "org", "uk"]


class LookupServers:
    def __init__(self, stack):
        self.registered = {}
        """Registration dates by domain."""
        self.ipqs_scores = {}
        """Fraud scores by address, IP or phone digits. The rest score 0."""
        self.dns = stack.enter_context(DnsServer())
        self.smtp = stack.enter_context(SmtpServer())
        self.rdap = stack.enter_context(HttpServer(self._rdap))
        self.bootstrap = stack.enter_context(HttpServer(lambda _: {"services": [[RDAP_TLDS, [f"{self.rdap.url}/"]]]}))
        self.whois = stack.enter_context(WhoisServer(self._whois))
        self.whois_root = stack.enter_context(WhoisServer(lambda _: f"whois:        {self.whois.endpoint}\n"))
        self.ipapi_co = stack.enter_context(HttpServer(lambda _: {"country_code": "US"}))
        self.ipwhois = stack.enter_context(HttpServer(lambda _: {"success": True, "country_code": "US"}))
        self.ip_api_com = stack.enter_context(HttpServer(lambda _: {"status": "success", "countryCode": "US"}))
        self.ipqs = stack.enter_context(HttpServer(self._ipqs))
        self.all = [server for server in vars(self).values() if hasattr(server, "hold")]

    def add_domain(self, domain, age_days=4000, mail_host=None, now=None):
        """A domain that takes mail at the SMTP server, registered `age_days` before `now` (epoch seconds)."""
        host = mail_host or f"mx.{domain}"
        self.dns.zone[domain] = {"MX": [f"10 {host}."]}
        self.dns.zone[host] = {"A": ["127.0.0.1"]}
        today = datetime.now(UTC) if now is None else datetime.fromtimestamp(now, UTC)
        self.registered[domain] = today.replace(microsecond=0) - timedelta(days=age_days)

    def settings(self, everything=False):
        addresses = {
            "dns_servers": self.dns.endpoint,
            "rdap_bootstrap_url": f"{self.bootstrap.url}/dns.json",
            "whois_server": self.whois_root.endpoint,
            "smtp_port": self.smtp.port,
            "ipapi_co_url": self.ipapi_co.url,
            "ipwhois_url": self.ipwhois.url,
            "ip_api_com_url": self.ip_api_com.url,
            "ipqs_base_url": f"{self.ipqs.url}/api/json",
            "lookup_allowed_networks": "127.0.0.1/32",
        }
        opt_in = {
            "enable_smtp_verification": True,
            "ip_intel_provider": "ipapi.co",
            "ip_intel_fallback_providers": "ipwho.is,ip-api.com",
            "ipqs_api_key": IPQS_KEY,
        }
        return addresses | opt_in if everything else addresses

    def environment(self, everything=False):
        return {name.upper(): str(value) for name, value in self.settings(everything).items()}

    def hold(self):
        for server in self.all:
            server.hold()

    def release(self):
        for server in self.all:
            server.release()

    def _rdap(self, request):
        date = self.registered.get(request.path.removeprefix("/domain/"))
        if date is None:
            return Reply(404)
        changed = {"eventAction": "last changed", "eventDate": "2020-01-01T00:00:00Z"}
        return {"events": [changed, {"eventAction": "registration", "eventDate": f"{date:%Y-%m-%dT%H:%M:%SZ}"}]}

    def _whois(self, domain):
        date = self.registered.get(domain)
        if date is None:
            return f'No match for "{domain.upper()}".\n'
        return f"Domain Name: {domain}\nCreation Date: {date:%Y-%m-%dT%H:%M:%SZ}\n"

    def _ipqs(self, request):
        if request.form.get("key") != IPQS_KEY:
            return {"success": False, "message": "Invalid or unauthorized key. Please check the API key."}
        value = request.form[request.path.rpartition("/")[2]]
        return {"success": True, "fraud_score": self.ipqs_scores.get(value, 0), "valid": True}


@contextmanager
def lookup_servers():
    with ExitStack() as stack:
        yield LookupServers(stack)
