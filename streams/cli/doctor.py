"""`fraudstream doctor`"""

import asyncio
import logging

import typer

from schemas import FraudstreamError
from scoring import Settings
from streams.doctor.finding import Finding

app = typer.Typer()


@app.command()
def doctor() -> None:
    """Check the broker, sources, store, history, secrets, policy, data and DNS, and say how to mend each.

    It changes nothing.
    """
    logging.disable(logging.ERROR)  # The libraries would report the same faults at length.
    if asyncio.run(_examine(Settings.load())):
        raise typer.Exit(1)


async def _examine(settings: Settings) -> int:
    from streams.doctor.broker import check_broker
    from streams.doctor.configuration import check_datasets, check_policy, check_secrets
    from streams.doctor.history import check_history
    from streams.doctor.resolver import check_resolver
    from streams.doctor.sign_in import check_sign_in
    from streams.doctor.sources import check_sources
    from streams.doctor.store import check_store

    checks = {
        "broker": check_broker,
        "sources": check_sources,
        "store": check_store,
        "history": check_history,
        "secrets": check_secrets,
        "sign-in": check_sign_in,
        "policy": check_policy,
        "data": check_datasets,
        "dns": check_resolver,
    }
    failures = 0
    for subject, check in checks.items():
        findings = []
        try:
            async for finding in check(settings):
                findings.append(finding)
        except FraudstreamError as error:
            findings += [Finding("FAIL", subject, line) for line in str(error).splitlines()]
        for finding in findings:
            print(f"{finding.state:<5} {finding.subject:<14} {finding.text}")
            failures += finding.state == "FAIL"
    return failures
