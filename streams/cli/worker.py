"""`fraudstream worker`"""

from functools import partial
from typing import Annotated

import typer

app = typer.Typer()


@app.command()
def worker(
    port: Annotated[int, typer.Option(min=1, max=65535, help="Serves /metrics, /healthz and /readyz.")] = 8001,
    offline: Annotated[bool, typer.Option("--offline", help="Make no network look-up.")] = False,
) -> None:
    """Score events from Kafka, and publish decisions and alerts. Start more workers to share the load."""
    from scoring import Settings
    from streams.process.lifecycle import run_process
    from streams.worker.app import serve_worker

    run_process(partial(serve_worker, Settings.load(offline=True) if offline else Settings.load()), port)
