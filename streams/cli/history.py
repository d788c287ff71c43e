"""`fraudstream history`"""

from typing import Annotated

import typer

app = typer.Typer()


@app.command()
def history(
    port: Annotated[int, typer.Option(min=1, max=65535, help="Serves /metrics, /healthz and /readyz.")] = 8003,
    import_only: Annotated[
        bool, typer.Option("--import-only", help="Take in all that the store holds, and exit. It needs no Kafka.")
    ] = False,
) -> None:
    """Read decisions into the SQL history. The API does this too, unless HISTORY_IN_API is false."""
    import asyncio

    from streams.history.process import import_once, serve_history
    from streams.process.lifecycle import run_process

    if import_only:
        print(asyncio.run(import_once()))
    else:
        run_process(serve_history, port)
