"""How long does it take to judge an attack, and to undo that?

    python -m benchmarks.verdicts [--events N]

One offline API and one worker on Apache Kafka, with the history in SQLite. The attack is signups from one device, so
that every verdict labels the same entity. The worker applies the same feedback at the same time.
"""

import argparse
import tempfile
import time
from contextlib import ExitStack
from pathlib import Path

from scoring.store.embedded import embedded_store
from tests.support.apache_kafka import ApacheKafka
from tests.support.api import site_on
from tests.support.events import signup
from tests.support.kafka import Deployment
from tests.support.ports import free_port
from tests.support.processes import eventually

_ADMIN, _FILTER = "/api/v1/admin", "device:attacker"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--events", type=int, default=2000)
    count = parser.parse_args().events
    with ExitStack() as stack:
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory()))
        kafka = stack.enter_context(ApacheKafka(folder / "kafka", jvm_options=("-Xmx1g",)))
        store = stack.enter_context(embedded_store(free_port()))
        deployment = stack.enter_context(Deployment(kafka.address, store, folder, LOG_LEVEL="WARNING"))
        deployment.start("worker", "--offline")
        admin = stack.enter_context(site_on(deployment)).admin
        admin.timeout = None
        attacker = {"occurred_at": None, "device_fingerprint": "attacker"}
        deployment.send(*(signup(n, email=f"kim{n}@mailinator.com", **attacker) for n in range(count)))
        deployment.wait_until_committed()
        eventually(lambda: admin.get(f"{_ADMIN}/decisions", params={"filter": _FILTER}).json()["total"] == count)

        start = time.perf_counter()
        body = {"filter": _FILTER, "label": "fraud", "expected": count}
        judged = admin.post(f"{_ADMIN}/verdicts", json=body).raise_for_status().json()
        print(f"judged {judged['applied']} in {time.perf_counter() - start:.1f} s")
        deployment.wait_until_committed()

        start = time.perf_counter()
        undone = admin.delete(f"{_ADMIN}/verdicts/{judged['batch_id']}").raise_for_status().json()
        print(f"restored {undone['restored']} in {time.perf_counter() - start:.1f} s")
        deployment.wait_until_committed()
        if admin.get(f"{_ADMIN}/labels/device/attacker").json()["total"]:
            raise SystemExit("the device is still labelled")


if __name__ == "__main__":
    main()
