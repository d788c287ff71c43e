"""From start to exit: the event loop, the signals and the exit status of a long-running process."""

import asyncio
import logging
import os
import signal
import threading
from collections.abc import Callable, Coroutine
from contextlib import suppress
from typing import Any

import uvloop

from schemas import FraudstreamError
from streams.process.health import Health
from streams.process.logs import configure_logging
from streams.process.probes import serving_probes
from streams.process.settings import ProcessSettings

log = logging.getLogger(__name__)

# Beyond the drain, for the last commit and for closing connections to servers that may be away.
_CLOSING_S = 12


def run_process(serve: Callable[[Health], Coroutine[Any, Any, None]], port: int) -> None:
    """Run `serve` with JSON logs, and with probes on `port`. SIGTERM or SIGINT cancels it, and that is a clean exit.

    A `FraudstreamError` is left for the command line to print. Any other exception is logged, and exits with 1.
    """
    settings = ProcessSettings.load()
    configure_logging(settings.log_level)
    health = Health(settings.stuck_after_s)
    with serving_probes(health, settings.listen_host, port):
        try:
            uvloop.run(_until_signalled(serve, health, settings.drain_timeout_s + _CLOSING_S))
        except FraudstreamError:
            raise
        except Exception:
            log.critical("stopping on an unexpected error; unfinished records will be delivered again", exc_info=True)
            raise SystemExit(1) from None


async def _until_signalled(
    serve: Callable[[Health], Coroutine[Any, Any, None]], health: Health, grace_s: float
) -> None:
    async def limit_the_stop() -> None:
        await health.stopping.wait()
        exit_after(grace_s)

    beside = [asyncio.create_task(health.beat()), asyncio.create_task(limit_the_stop())]
    serving = asyncio.create_task(serve(health))

    def stop() -> None:
        if not health.stopping.is_set():
            log.info("stopping")
            health.begin_stopping()
            serving.cancel()

    for number in (signal.SIGTERM, signal.SIGINT):
        asyncio.get_running_loop().add_signal_handler(number, stop)
    try:
        with suppress(asyncio.CancelledError):
            await serving
        log.info("stopped")
    finally:
        for task in beside:
            task.cancel()


def exit_after(grace_s: float) -> None:
    """End the process by force if it is still there by then. Faust's stop can wait for ever for a silent broker."""

    def force() -> None:
        log.error("could not stop in time; unfinished records will be delivered again")
        os._exit(1)

    timer = threading.Timer(grace_s, force)
    timer.daemon = True
    timer.start()
