"""`fraudstream api`"""

from typing import Annotated

import typer

app = typer.Typer()


@app.command()
def api(
    port: Annotated[int, typer.Option(min=1, max=65535, help="Also serves /metrics, /healthz and /readyz.")] = 8000,
    host: Annotated[str | None, typer.Option(help="The address to listen on. Default: LISTEN_HOST.")] = None,
    offline: Annotated[bool, typer.Option("--offline", help="Make no network look-up.")] = False,
) -> None:
    """Serve the HTTP API and the dashboard. A worker must run too: it publishes the decisions."""
    from scoring import Settings
    from streams.server.process import run_api

    run_api(Settings.load(offline=True) if offline else Settings.load(), host, port)
