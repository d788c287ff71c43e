"""`fraudstream dev`"""

import asyncio
from contextlib import suppress
from typing import Annotated

import typer

app = typer.Typer()


@app.command()
def dev(
    demo: Annotated[bool, typer.Option(help="Send synthetic traffic. It implies --offline.")] = True,
    offline: Annotated[bool, typer.Option("--offline", help="Make no network look-up.")] = False,
    port: Annotated[int, typer.Option(min=1, max=65535, help="The port of the API and the dashboard.")] = 8000,
    kafka_port: Annotated[int, typer.Option(min=1, max=65535, help="The embedded broker's port.")] = 9092,
    redis_port: Annotated[
        int | None, typer.Option(min=1, max=65535, help="The embedded store's port. Default: 6379, or any free one.")
    ] = None,
) -> None:
    """Run everything on loopback, with an embedded broker and store. Not for production."""
    from streams.dev.session import Session
    from streams.dev.stack import running_stack

    with suppress(KeyboardInterrupt), running_stack(port, kafka_port, redis_port, offline=offline, demo=demo) as stack:
        asyncio.run(Session(stack, demo=demo).run())
