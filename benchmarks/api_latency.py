"""How long does `POST /api/v1/analyze` take on Apache Kafka?

    python -m benchmarks.api_latency [--requests N] [--callers N]

One offline API and one worker, with synthetic signups over kept-alive connections. Each caller sends its next request
when it has its answer. `GET /healthz`, asked the same way, is the floor that HTTP alone costs.
"""

import argparse
import json
import statistics
import tempfile
import time
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, closing
from functools import partial
from http.client import HTTPConnection
from itertools import islice
from pathlib import Path

from scoring.store.embedded import embedded_store
from streams.offline.simulation import demo_events
from tests.support.apache_kafka import ApacheKafka
from tests.support.api import API_KEY, site_on
from tests.support.kafka import Deployment
from tests.support.ports import free_port

_WARM_UP = 500


def call(port: int, bodies: Sequence[bytes | None]) -> list[float]:
    times = []
    with closing(HTTPConnection("127.0.0.1", port, timeout=60)) as connection:
        for body in bodies:
            method, path = ("POST", "/api/v1/analyze") if body else ("GET", "/healthz")
            start = time.perf_counter()
            connection.request(method, path, body, {"X-API-Key": API_KEY})
            answer = connection.getresponse()
            content = answer.read()
            times.append(time.perf_counter() - start)
            if answer.status != 200:
                raise SystemExit(f"{path} answered {answer.status}: {content!r}")
    return times


def report(name: str, port: int, bodies: Sequence[bytes | None], callers: int) -> None:
    start = time.perf_counter()
    with ThreadPoolExecutor(callers) as threads:
        shares = list(threads.map(partial(call, port), [bodies[n::callers] for n in range(callers)]))
    rate = len(bodies) / (time.perf_counter() - start)
    centiles = statistics.quantiles([seconds * 1000 for share in shares for seconds in share], n=100)
    print(f"{name:<24}{callers:>8}{centiles[49]:>9.1f}{centiles[98]:>9.1f}{rate:>12.0f}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--requests", type=int, default=3000, help="for each line")
    parser.add_argument("--callers", type=int, default=16, help="in the line under load")
    arguments = parser.parse_args()
    signups = (json.dumps(event).encode() for event in demo_events() if event["type"] == "signup")
    with ExitStack() as stack:
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory()))
        kafka = stack.enter_context(ApacheKafka(folder / "kafka", jvm_options=("-Xmx1g",)))
        store = stack.enter_context(embedded_store(free_port()))
        deployment = stack.enter_context(Deployment(kafka.address, store, folder, LOG_LEVEL="WARNING"))
        deployment.start("worker", "--offline")
        port = stack.enter_context(site_on(deployment)).service.port
        call(port, list(islice(signups, _WARM_UP)))
        print(f"{'':<24}{'callers':>8}{'p50 ms':>9}{'p99 ms':>9}{'requests/s':>12}")
        report("GET /healthz", port, [None] * arguments.requests, 1)
        for callers in (1, arguments.callers):
            report("POST /api/v1/analyze", port, list(islice(signups, arguments.requests)), callers)
        deployment.read("decisions", _WARM_UP + 2 * arguments.requests)  # Fails unless each was published.


if __name__ == "__main__":
    main()
