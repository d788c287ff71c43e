"""`fraudstream policy`"""

import asyncio
import sys
from collections.abc import Awaitable, Callable
from datetime import UTC, datetime
from pathlib import Path
from typing import Annotated, TypeVar

import typer
from ruamel.yaml import YAML

from scoring import PolicyInvalid, Settings
from scoring.policy.compiled import Policy
from scoring.policy.defaults import default_text
from scoring.policy.diff import PolicyDiff, PushedText, diff_of, text_of
from scoring.policy.in_force import PolicyInForce, Push, local_policy, rollback_target
from scoring.policy.layers import Layer, read_policy_text
from streams.cli._policy_diff import print_diff
from streams.cli._store import live_settings, open_store, operator
from streams.cli._table import print_table
from streams.offline.training.feature_words import span

app = typer.Typer(name="policy", help="Check, show, push and roll back the policy.", no_args_is_help=True)

_T = TypeVar("_T")
By = Annotated[str | None, typer.Option(help="Who makes the change. Default: your user name.")]
DryRun = Annotated[bool, typer.Option("--dry-run", help="Print what would change, and change nothing.")]


@app.command()
def check(file: Path) -> None:
    """Name each mistake in a policy file, with its line. Exits 1 if there is one."""
    settings = Settings.load()
    if settings.policy_file and settings.policy_file.resolve() == file.resolve():
        settings = settings.model_copy(update={"policy_file": None})
    try:
        policy = local_policy(settings, Layer.read(file, is_new=True))
        policy.refuse_warnings()
    except PolicyInvalid as error:
        print(error)
        raise typer.Exit(1) from None
    print(f"{file} is valid, and gives policy version {policy.version}.")


@app.command()
def show(
    defaults: Annotated[bool, typer.Option("--defaults", help="The default policy, with its comments.")] = False,
) -> None:
    """Print the whole policy in force. Without REDIS_URL, that leaves out any pushed policy."""
    if defaults:
        print(default_text(), end="")
        return
    settings = Settings.load()
    policy = _with_policies(_current) if settings.store_url else local_policy(settings)
    print(f"# Version {policy.version}, from: {', '.join(policy.sources)}")
    if policy.model:
        print(f"# Its model is version {policy.model.model.version}.")
    yaml = YAML(typ="safe", pure=True)
    yaml.sort_base_mapping_type_on_output = False  # type: ignore[assignment]
    yaml.width = 160
    yaml.dump(policy.content, sys.stdout)


@app.command()
def push(
    file: Path, note: Annotated[str | None, typer.Option(help="Why.")] = None, by: By = None, dry_run: DryRun = False
) -> None:
    """Put a policy in force in every worker and API, in place of the one pushed before. An invalid one is refused.

    What it changes is printed on standard error.
    """
    text = read_policy_text(file)
    model_text = Layer.parse(text, str(file), is_new=True).with_model_from(file.parent).model_text

    async def preview(policies: PolicyInForce) -> PolicyDiff:
        policies.laid_in(text, str(file), is_new=True, model_text=model_text)
        history = await policies.history()
        return diff_of(policies, text_of(history, len(history)), PushedText(text, model_text))

    if dry_run:
        print_diff(_with_policies(preview), sys.stdout)
        return
    at, pusher = datetime.now(UTC), by or operator()
    _change(lambda policies: policies.push(text, str(file), at, pusher, note, model_text=model_text))


@app.command()
def history(
    number: Annotated[int | None, typer.Argument(min=1, help="Print this push's file.")] = None,
    model: Annotated[bool, typer.Option("--model", help="Print the model that came with that push.")] = False,
) -> None:
    """List the pushed policies. The last is in force."""
    pushes = _with_policies(PolicyInForce.history)
    if model and number is None:
        raise typer.BadParameter("name a push by its number", param_hint="--model")
    if number is not None:
        if number > len(pushes):
            raise typer.BadParameter(f"there are {len(pushes)} pushes")
        if (text := pushes[number - 1].model_text if model else pushes[number - 1].text) is None:
            raise typer.BadParameter(f"push {number} has no model")
        print(text, end="")
    elif pushes:
        rows = ((n, p.version, f"{p.at:%Y-%m-%d %H:%M:%S}", p.by, p.note) for n, p in enumerate(pushes, start=1))
        print_table(("PUSH", "VERSION", "AT (UTC)", "BY", "NOTE"), rows)
    else:
        print("No policy has been pushed.")


@app.command()
def rollback(
    to: Annotated[
        str | None, typer.Argument(help="A push's number or version; 0 for none. Default: the one before.")
    ] = None,
    by: By = None,
    dry_run: DryRun = False,
) -> None:
    """Put an earlier push in force again. What that changes is printed on standard error."""

    async def preview(policies: PolicyInForce) -> PolicyDiff:
        history = await policies.history()
        return diff_of(policies, text_of(history, len(history)), text_of(history, rollback_target(history, to)))

    if dry_run:
        print_diff(_with_policies(preview), sys.stdout)
        return
    _change(lambda policies: policies.roll_back(to, datetime.now(UTC), by or operator()))


def _change(pushing: Callable[[PolicyInForce], Awaitable[tuple[int, Push]]]) -> None:
    async def push_and_load(policies: PolicyInForce) -> tuple[int, Policy, PolicyDiff]:
        earlier = await policies.history()
        number, pushed = await pushing(policies)
        if len(earlier) < number - 1:  # Another push came in between, and is the one that was replaced.
            earlier = await policies.history()
        diff = diff_of(policies, text_of(earlier, number - 1), PushedText(pushed.text, pushed.model_text))
        return number, policies.with_push(pushed), diff

    number, policy, diff = _with_policies(push_and_load)
    print_diff(diff, sys.stderr)
    print(f"Push {number} is in force, as policy version {policy.version}.")
    if policy.model:
        print(f"Its model is version {policy.model.model.version}, with `mode: {policy.document.model.mode}`.")
    if policy.model and policy.model.warm_up_s:
        longest = span(policy.model.warm_up_s)
        print(f"If its tables are new to this store, it is held in shadow until they are warm: up to {longest}.")


async def _current(policies: PolicyInForce) -> Policy:
    await policies.reload()
    return policies.policy


def _with_policies(work: Callable[[PolicyInForce], Awaitable[_T]]) -> _T:
    async def run(settings: Settings) -> _T:
        async with open_store(settings) as store:
            return await work(PolicyInForce(store, settings))

    return asyncio.run(run(live_settings()))
