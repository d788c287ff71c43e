import asyncio

from scoring.errors import StoreUnavailable
from streams.process.health import Health
from streams.process.probes import serving_probes
from tests.support.ports import free_port
from tests.support.processes import eventually
from tests.support.service import Service


async def test_a_blocked_event_loop_is_reported_while_it_is_blocked():
    health, probes = Health(stuck_after_s=0.5), Service(None, free_port(), None)
    beating = asyncio.create_task(health.beat())
    with serving_probes(health, "127.0.0.1", probes.port):
        await asyncio.sleep(0)
        assert probes.get("/readyz") == (503, "starting\n")
        eventually(lambda: probes.get("/healthz") == (503, "the event loop is stuck\n"))  # This blocks the loop.
        await asyncio.to_thread(eventually, lambda: probes.status("/healthz") == 200)
    beating.cancel()


async def test_waiting_for_a_server_is_not_ready_but_is_not_stuck():
    health, seen = Health(stuck_after_s=0.001), []
    health.state = None

    async def attempt():
        seen.append((health.why_not_ready(), health.why_not_alive()))
        if len(seen) < 3:
            raise StoreUnavailable("Redis is away")
        return "answer"

    beating = asyncio.create_task(health.beat())
    with health.expecting_progress("a batch"):
        assert await health.retrying(attempt) == "answer"
        assert seen[1:] == [("Redis is away", None)] * 2
        await asyncio.to_thread(eventually, lambda: health.why_not_alive() == "a batch is stuck")
    beating.cancel()
