"""`fraudstream watcher`"""

from typing import Annotated

import typer

app = typer.Typer()


@app.command()
def watcher(
    port: Annotated[int, typer.Option(min=1, max=65535, help="Serves /metrics, /healthz and /readyz.")] = 8002,
) -> None:
    """Find attack waves among the decisions, and deliver alerts to webhooks and Slack."""
    from streams.process.lifecycle import run_process
    from streams.watcher.app import serve_watcher

    run_process(serve_watcher, port)
