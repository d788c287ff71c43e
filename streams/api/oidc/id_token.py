"""Checking an ID token."""

from typing import Any, cast

from authlib.oidc.core import CodeIDToken
from joserfc import jwt
from joserfc.errors import ClaimError, ExpiredTokenError, JoseError
from joserfc.jwk import KeySet, KeySetSerialization
from joserfc.jws import JWSRegistry

from streams.api.oidc.claims import Claims
from streams.api.oidc.errors import SignInRefused

# Only those with a public key: with `none` or a shared secret, others than the provider could make a token.
_ALGORITHMS = ["RS256", "RS384", "RS512", "PS256", "PS384", "PS512", "ES256", "ES384", "ES512", "Ed25519"]
_LEEWAY_S = 120


def checked_claims(
    id_token: str, keys: dict[str, Any], *, issuer: str, client_id: str, nonce: str, access_token: str
) -> Claims:
    """The claims of a token that the provider signed for this client and this sign-in. Raises `SignInRefused`."""
    try:
        key_set = KeySet.import_key_set(cast(KeySetSerialization, keys))
        token = jwt.decode(id_token, key_set, registry=JWSRegistry(algorithms=_ALGORITHMS, strict_check_header=False))
    except (JoseError, ValueError, TypeError, KeyError):
        raise _refused("it is not signed with a public key that the provider lists") from None
    expected = {
        "iss": {"essential": True, "value": issuer},
        "aud": {"essential": True, "value": client_id},
        "sub": {"essential": True},
    }
    sent = {"nonce": nonce, "client_id": client_id, "access_token": access_token}
    try:
        CodeIDToken(token.claims, token.header, expected, sent).validate(leeway=_LEEWAY_S)
    except ExpiredTokenError:
        raise _refused("it has expired, or this server's clock is wrong") from None
    except ClaimError as error:
        raise _refused(f"its claim `{error.claim}` is missing or wrong") from None
    except (JoseError, ValueError, TypeError):
        raise _refused("its claims cannot be read") from None
    return token.claims


def _refused(why: str) -> SignInRefused:
    return SignInRefused(f"the identity provider's ID token was refused: {why}")
