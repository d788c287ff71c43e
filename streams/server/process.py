"""The API's process: connect, serve until a signal, finish the requests in hand."""

import asyncio
import gc
import logging
import signal
import socket
from collections.abc import AsyncIterator
from contextlib import aclosing, asynccontextmanager

import uvicorn
import uvloop

from scoring import Engine, Settings
from streams.api.intake import Intake
from streams.api.keys import Keys
from streams.api.lag import Lag
from streams.api.observed import Observed
from streams.api.oidc.provider import configured_provider
from streams.api.oidc.settings import OidcSettings
from streams.api.services import ApiServices
from streams.api.settings import ApiSettings
from streams.history.opening import open_history
from streams.history.settings import HistorySettings
from streams.kafka.publisher import open_publisher
from streams.kafka.settings import KafkaSettings
from streams.kafka.topics import ensure_topics
from streams.process.health import Health
from streams.process.lifecycle import exit_after
from streams.process.logs import configure_logging
from streams.process.probes import cannot_listen
from streams.process.settings import ProcessSettings
from streams.server.app import build_app

log = logging.getLogger(__name__)

_CLOSING_S = 12
_KEEP_ALIVE_S = 75  # Above a load balancer's usual 60, or it would send requests down connections that we have closed.


def run_api(settings: Settings, host: str | None, port: int) -> None:
    """A server that is away at the start is an error. Later, requests that need it get a 503."""
    process, api = ProcessSettings.load(), ApiSettings.load()
    if not settings.is_dev:
        api.require_keys()
    settings.require_store()
    configure_logging(process.log_level)
    with _listening(host or process.listen_host, port) as listener:
        uvloop.run(_serve(settings, api, process, listener))


def _listening(host: str, port: int) -> socket.socket:
    try:
        return socket.create_server((host, port), family=socket.AF_INET6 if ":" in host else socket.AF_INET)
    except OSError as error:
        raise cannot_listen(host, port, "--port", error) from None


async def _serve(settings: Settings, api: ApiSettings, process: ProcessSettings, listener: socket.socket) -> None:
    async with _open_services(settings, api, Health(process.stuck_after_s)) as services:
        config = uvicorn.Config(
            Observed(build_app(services)),
            lifespan="off",
            ws="none",
            log_config=None,
            access_log=False,  # Its lines hold the client's address and the query.
            server_header=False,
            proxy_headers=bool(api.trusted_proxies),
            forwarded_allow_ips=[str(network) for network in api.trusted_proxies],
            timeout_keep_alive=_KEEP_ALIVE_S,
            timeout_graceful_shutdown=round(process.drain_timeout_s),
        )
        gc.freeze()  # A full collection of all that start-up made would hold up a request.
        log.info("listening on port %d", listener.getsockname()[1])
        # Uvicorn raises the signal again once it has drained, which would end us before our connections are closed.
        for number in (signal.SIGTERM, signal.SIGINT):
            signal.signal(number, lambda *_: None)
        await uvicorn.Server(config).serve([listener])
        exit_after(_CLOSING_S)
    log.info("stopped")


@asynccontextmanager
async def _open_services(settings: Settings, api: ApiSettings, health: Health) -> AsyncIterator[ApiServices]:
    kafka, database = KafkaSettings.load(), HistorySettings.load()
    provider = configured_provider(OidcSettings.load(), has_admin_key=api.admin_api_key is not None)
    async with Engine.open(settings) as engine, open_publisher(kafka) as publisher, aclosing(Lag(kafka)) as lag:
        await ensure_topics(kafka)
        watches = (health.beat(), health.watch("redis", engine.ping), health.watch("kafka", publisher.ping))
        tasks = [asyncio.create_task(watch) for watch in watches]
        health.state = None
        try:
            intake = Intake(engine, publisher, kafka)
            following = kafka if database.history_in_api else None
            async with open_history(engine, database, following=following, may_be_new=True) as history:
                yield ApiServices(api, engine, publisher, intake, Keys(api), lag, health, history, provider=provider)
        finally:
            for task in tasks:
                task.cancel()
            await asyncio.wait(tasks)
