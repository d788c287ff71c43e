"""`fraudstream forget`"""

import asyncio
from typing import Annotated

import typer

from scoring import Engine
from scoring.privacy.erasure import Erased
from streams.cli._store import live_settings

app = typer.Typer()


@app.command()
def forget(
    email: Annotated[
        str | None, typer.Option(help="Any spelling of the person's inbox, or a malformed address as typed.")
    ] = None,
    user_id: Annotated[str | None, typer.Option("--user-id", "--user", help="The person's user id.")] = None,
    phone: Annotated[str | None, typer.Option(help="The person's phone number, with its country code.")] = None,
) -> None:
    """Erase a person from the store for good, and refuse their old events from now on."""
    erased = asyncio.run(_forget(email, user_id, phone))
    print(f"Erased {erased.decisions} decisions and {erased.list_entries} list entries.")
    print(f"Accounts: {erased.accounts}. Inboxes: {erased.inboxes}. Kafka keeps its copies until its retention ends.")


async def _forget(email: str | None, user_id: str | None, phone: str | None) -> Erased:
    async with Engine.open(live_settings()) as engine:
        return await engine.forget(email=email, user_id=user_id, phone=phone)
