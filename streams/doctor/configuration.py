"""Are the secrets set, the policy valid and the data sets fresh?"""

from collections.abc import AsyncIterator

from scoring import Settings
from scoring.lookups.datasets.catalog import Datasets
from scoring.plugins.loading import installed_plugins
from scoring.policy.in_force import local_policy
from streams.api.settings import ApiSettings
from streams.doctor.finding import Finding, expect

_STALE_DAYS = 90
_SHORTEST_SECRET = 16


async def check_policy(settings: Settings) -> AsyncIterator[Finding]:
    policy = local_policy(settings)
    yield Finding("ok", "policy", f"version {policy.version}, from: {', '.join(policy.sources)}")
    for plugin in installed_plugins():
        yield Finding("ok", "plugins", f"{plugin.title} is loaded")
    for warning in policy.warnings:
        yield Finding("warn", "policy", warning)


async def check_secrets(settings: Settings) -> AsyncIterator[Finding]:
    if settings.is_dev:
        yield Finding("warn", "secrets", "ENVIRONMENT=dev lets unset keys guard nothing; unset it in production")
        return
    make = "make one with `openssl rand -hex 32`"
    if settings.hash_secret is None:
        yield Finding("FAIL", "secrets", f"HASH_SECRET is not set; {make}")
    else:
        is_long = len(settings.hash_secret.get_secret_value()) >= _SHORTEST_SECRET
        short = f"HASH_SECRET is short enough to guess; for the next empty store, {make}"
        yield expect(is_long, "secrets", "HASH_SECRET is set", short, "warn")
    api = ApiSettings.load()
    no_stripe = "STRIPE_WEBHOOK_SECRETS is not set, so /webhooks/stripe refuses everything; copy it from Stripe"
    yield expect(bool(api.stripe_webhook_secrets), "secrets", "STRIPE_WEBHOOK_SECRETS is set", no_stripe, "warn")
    api.require_keys()
    alike = "API_KEY and ADMIN_API_KEY are the same, so every client is an admin; change one"
    yield expect(api.api_key != api.admin_api_key, "secrets", "API_KEY and ADMIN_API_KEY are set", alike)


async def check_datasets(settings: Settings) -> AsyncIterator[Finding]:
    async with Datasets.open(settings, offline=settings.offline) as datasets:
        ages = datasets.ages()
    for name, age_s in ages.items():
        is_operators = ":" in name
        if age_s is None:
            yield Finding("warn", "data", f"{name} has not loaded; check its path or URL")
            continue
        text = f"{name} is {age_s / 86_400:.0f} days old"
        advice = "update it at its source" if is_operators else "upgrade the package that ships it (docs/lookups.md)"
        yield expect(age_s < _STALE_DAYS * 86_400, "data", text, f"{text}; {advice}", "warn")
