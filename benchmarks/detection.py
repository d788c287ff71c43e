"""How much synthetic signup fraud the default policy stops offline, and how many honest signups it disturbs."""

import argparse
import asyncio
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from datetime import UTC, datetime
from itertools import islice, product
from pathlib import Path
from typing import Any

from benchmarks.faker_population import faker_signups
from schemas import Decision, read_event
from scoring import Engine, Settings
from streams.offline.simulation import simulate

START = datetime(2026, 3, 2, tzinfo=UTC)
_BATCH = 500


@dataclass
class Tally:
    actions: defaultdict[str, Counter[str]] = field(default_factory=lambda: defaultdict(Counter))
    """For `honest`, for `fraud` and for each campaign."""
    false_alarms: Counter[str] = field(default_factory=Counter)
    event_type: str | None = None
    """If given, the one type of honest event that is counted."""

    def add(self, event: dict[str, Any], decision: Decision) -> None:
        action = decision.risk_summary.action
        if event["label"] == "legit" and self.event_type not in (None, decision.event_type):
            return
        for group in ("fraud", event["campaign"]) if event["label"] == "fraud" else ("honest",):
            self.actions[group][action] += 1
        if event["label"] == "legit" and action != "ALLOW":
            reasons = sorted(f"{reason.code} {reason.meta.get('cohort', '')}".strip() for reason in decision.reasons)
            self.false_alarms[f"{action} {event.get('oddity', 'ordinary')}: {' + '.join(reasons)}"] += 1

    def stopped(self, group: str) -> float:
        """The share that was challenged or blocked."""
        return 1 - self.actions[group]["ALLOW"] / self.actions[group].total()

    def blocked(self, group: str) -> float:
        return self.actions[group]["BLOCK"] / self.actions[group].total()


def simulated_signups(seed: int, count: int, per_day: float, campaign_minutes: float) -> Iterator[dict[str, Any]]:
    pace = (campaign_minutes, campaign_minutes)
    return simulate(seed, count, kinds=["signup"], per_day=per_day, campaign_minutes=pace, start=START)


POPULATIONS = {"simulator": simulated_signups, "faker": faker_signups}


async def replay(
    events: Iterable[dict[str, Any]], tally: Tally, warm_up: int = 0, policy_file: Path | None = None
) -> Tally:
    """Score the events from empty state, and add what became of all but the first `warm_up` to `tally`."""
    remaining, now = iter(events), datetime.now(UTC)
    async with Engine.open(Settings.load(offline=True, policy_file=policy_file).throwaway()) as engine:
        while batch := list(islice(remaining, _BATCH)):
            outcomes = await engine.process([read_event(raw, arrived_at=now) for raw in batch])
            for raw, outcome in zip(batch, outcomes, strict=True):
                if (warm_up := warm_up - 1) < 0:
                    tally.add(raw, outcome.decision)
    return tally


def report(title: str, tally: Tally, details: bool) -> None:
    print(
        f"{title}: fraud stopped {tally.stopped('fraud'):.1%}, "
        f"honest stopped {tally.stopped('honest'):.2%}, honest blocked {tally.blocked('honest'):.3%}"
    )
    campaigns = sorted(tally.actions.keys() - {"honest", "fraud"})
    print("   ", ", ".join(f"{name} {tally.stopped(name):.0%}" for name in campaigns), flush=True)
    for reasons, count in tally.false_alarms.most_common(16 if details else 0):
        print(f"    {count / tally.actions['honest'].total():7.3%}  {reasons}")


async def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--population", nargs="+", choices=POPULATIONS, default=list(POPULATIONS))
    parser.add_argument("--per-day", nargs="+", type=int, default=[5_000], help="honest signups a day")
    parser.add_argument("--minutes", nargs="+", type=int, default=[10, 60, 180, 360], help="a campaign's length")
    parser.add_argument("--seeds", nargs="+", type=int, default=[1, 2, 3])
    parser.add_argument("--count", type=int, default=10_000, help="signups for each seed")
    parser.add_argument("--warm-up", type=int, default=0, help="how many of the first signups to leave uncounted")
    parser.add_argument("--false-alarms", action="store_true", help="list the reasons given to honest signups")
    options = parser.parse_args()
    for population, per_day, minutes in product(options.population, options.per_day, options.minutes):
        tally = Tally()
        for seed in options.seeds:
            await replay(POPULATIONS[population](seed, options.count, per_day, minutes), tally, options.warm_up)
        report(f"{population}, {per_day:,} a day, campaigns of {minutes} min", tally, options.false_alarms)


if __name__ == "__main__":
    asyncio.run(main())
