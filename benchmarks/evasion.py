"""How much evasive synthetic fraud a policy stops offline, and which honest people it disturbs."""

import argparse
import asyncio
from pathlib import Path

from benchmarks.detection import START, Tally, replay, report
from streams.offline.simulation import EVASIVE_CAMPAIGNS, simulate

KINDS = ("signup", "order", "payment", "login")
QUIET_DAYS = 2
TUNED_ON = list(EVASIVE_CAMPAIGNS)[::2]
"""With seeds 1 and 2, the campaigns that were in view when the defaults were chosen."""
CAMPAIGNS = {
    "all": list(EVASIVE_CAMPAIGNS),
    "tuned": TUNED_ON,
    "others": [name for name in EVASIVE_CAMPAIGNS if name not in TUNED_ON],
}


async def measure(kind: str, options: argparse.Namespace) -> Tally:
    campaigns = [name for name in CAMPAIGNS[options.campaigns] if EVASIVE_CAMPAIGNS[name].kind == kind]
    kinds = ["login", "order"] if kind in ("login", "order") else [kind]
    tally = Tally(event_type=None if kind == "payment" else kind)
    for seed in options.seeds:
        traffic = simulate(
            seed,
            days=options.days,
            scenario="evasive",
            kinds=kinds,
            per_day=options.per_day,
            campaigns=campaigns,
            quiet_days=QUIET_DAYS,
            start=START,
        )
        await replay(traffic, tally, policy_file=options.policy)
    return tally


async def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--kinds", nargs="+", choices=KINDS, default=KINDS)
    parser.add_argument("--campaigns", choices=CAMPAIGNS, default="all")
    parser.add_argument("--seeds", nargs="+", type=int, default=[11, 12, 13])
    parser.add_argument("--per-day", type=int, default=5_000, help="honest events a day")
    parser.add_argument("--days", type=int, default=14)
    parser.add_argument("--policy", type=Path)
    parser.add_argument("--false-alarms", action="store_true", help="list the reasons given to honest events")
    options = parser.parse_args()
    for kind in options.kinds:
        report(f"{kind}s, {options.per_day:,} a day", await measure(kind, options), options.false_alarms)


if __name__ == "__main__":
    asyncio.run(main())
