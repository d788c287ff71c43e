"""The `fraudstream` command. Each subcommand is a module of this package with a Typer `app`."""

import importlib
import io
import os
import pkgutil
import sys
from importlib import metadata
from typing import Annotated

import typer

from schemas import FraudstreamError


def main() -> None:
    if isinstance(sys.stdout, io.TextIOWrapper):  # Users' text is printed, whatever the locale.
        sys.stdout.reconfigure(encoding="utf-8", errors="backslashreplace")
    try:
        command_line(sys.argv[1] if len(sys.argv) > 1 else "")(prog_name="fraudstream")
    except FraudstreamError as error:
        print(f"fraudstream: {error}", file=sys.stderr)
        sys.exit(2)
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())  # Or Python complains as it exits.
        sys.exit(141)


def command_line(wanted: str = "") -> typer.Typer:
    """Load only the command that was asked for, so that `score` does not wait for Kafka's and FastAPI's imports."""
    root = typer.Typer(no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False)
    root.callback()(_root)
    names = [module.name for module in pkgutil.iter_modules(__path__) if not module.name.startswith("_")]
    wanted = wanted.replace("-", "_")
    for name in [wanted] if wanted in names else names:
        root.add_typer(importlib.import_module(f"{__name__}.{name}").app)
    return root


def _print_version(is_wanted: bool) -> None:
    if is_wanted:
        print(f"fraudstream {metadata.version('fraudstream')}")
        raise typer.Exit


def _root(
    _: Annotated[bool, typer.Option("--version", callback=_print_version, help="Print the version.")] = False,
) -> None:
    """Explained fraud scores for signups, logins, orders and Stripe webhooks."""
