"""The two kinds of endpoint, and how each takes its alerts."""

import asyncio
import json
from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from datetime import UTC, datetime
from typing import Annotated, ClassVar

import httpx
from pydantic import BaseModel, Field, SecretStr

from streams.watcher.delivery import slack_text
from streams.watcher.delivery.http import DeliveryResult, post
from streams.watcher.delivery.settings import DeliverySettings, split_url

_PLAIN_TEXT = {"parse": "none", "mrkdwn": False, "link_names": False, "unfurl_links": False, "unfurl_media": False}


class Envelope(BaseModel):
    """All that delivery needs of an alert, so that the kinds of a later release are passed on too."""

    alert_id: Annotated[str, Field(pattern=r"^[!-~]{1,200}$")]
    event: str


class Endpoint(ABC):
    step_size: ClassVar[int]
    """The most alerts for one call of `send`."""
    pause_s: ClassVar[float]
    """The rest that it needs after each call."""

    def __init__(self, name: str, url: SecretStr, client: httpx.AsyncClient, settings: DeliverySettings) -> None:
        self.name = name
        """Stands for it in logs, metrics and dead letters."""
        self.url, self._kinds = split_url(url)
        self._client, self._timeout_s, self._signers = client, settings.webhook_timeout_s, settings.signers

    def wants(self, kind: str) -> bool:
        return not self._kinds or kind in self._kinds

    @abstractmethod
    async def send(self, alerts: Sequence[bytes]) -> list[DeliveryResult]:
        """One answer for each alert. Never raises."""

    async def _post(self, body: bytes, headers: Mapping[str, str]) -> DeliveryResult:
        return await post(self._client, self.url, body, headers, self._timeout_s)


class Webhook(Endpoint):
    """Gets each alert's own bytes, signed as Standard Webhooks."""

    step_size, pause_s = 8, 0

    async def send(self, alerts: Sequence[bytes]) -> list[DeliveryResult]:
        return await asyncio.gather(*(self._post(alert, self._headers(alert)) for alert in alerts))

    def _headers(self, alert: bytes) -> dict[str, str]:
        alert_id, now = Envelope.model_validate_json(alert).alert_id, datetime.now(UTC)
        headers = {"webhook-id": alert_id, "webhook-timestamp": str(int(now.timestamp()))}
        if self._signers:
            headers["webhook-signature"] = " ".join(signer.sign(alert_id, now, alert) for signer in self._signers)
        return headers


class Slack(Endpoint):
    """Gets one message a second, for all that has come since the last."""

    step_size, pause_s = 500, 1

    async def send(self, alerts: Sequence[bytes]) -> list[DeliveryResult]:
        message = {"text": slack_text.message(alerts), **_PLAIN_TEXT}
        return [await self._post(json.dumps(message).encode(), {})] * len(alerts)


def endpoints(settings: DeliverySettings, client: httpx.AsyncClient) -> list[Endpoint]:
    webhooks, channels = enumerate(settings.webhook_urls, 1), enumerate(settings.slack_webhook_url, 1)
    return [
        *(Webhook(f"webhook-{number}", url, client, settings) for number, url in webhooks),
        *(Slack(f"slack-{number}", url, client, settings) for number, url in channels),
    ]
