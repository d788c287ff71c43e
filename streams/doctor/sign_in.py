from collections.abc import AsyncIterator

from scoring import Settings
from streams.api.oidc.errors import ProviderUnavailable
from streams.api.oidc.provider import configured_provider
from streams.api.oidc.settings import OidcSettings
from streams.api.settings import ApiSettings
from streams.doctor.finding import Finding


async def check_sign_in(_: Settings) -> AsyncIterator[Finding]:
    """A provider that is away is only a warning, since the admin key still works."""
    oidc = OidcSettings.load()
    if oidc.oidc_issuer is None:
        return
    provider = configured_provider(oidc, has_admin_key=ApiSettings.load().admin_api_key is not None)
    assert provider
    try:
        await provider.discover()
    except ProviderUnavailable as error:
        yield Finding("warn", "sign-in", f"nobody can sign in through {provider.host}: {error.cause}")
    else:
        yield Finding("ok", "sign-in", f"the identity provider at {provider.host} answers")
