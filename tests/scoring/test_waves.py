from datetime import UTC, datetime

from schemas import AttackWaveAlert
from schemas.alerts import AttackWave
from tests.support.events import DAY, HOUR, feedback, signup


def wave(at_s, dimension="ip", key="203.0.113.7", accounts=("u0",), alert_id="w1"):
    start, end = (datetime.fromtimestamp(second, UTC) for second in (at_s - HOUR, at_s))
    window = {"window_start": start, "window_end": end}
    data = AttackWave(dimension=dimension, key=key, count=12, top_reasons={}, accounts=list(accounts), **window)
    return AttackWaveAlert(alert_id=alert_id, timestamp=end, data=data)


async def test_a_wave_shows_once_and_for_a_day(scorer, clock):
    waves = scorer.engine.waves
    first, second = wave(clock.now - HOUR), wave(clock.now, alert_id="w2")
    for alert in (first, second, first, wave(clock.now - 2 * DAY, alert_id="replayed")):
        await waves.note(alert)
    assert await waves.recent() == [second, first]
    clock.now += DAY - 60
    assert await waves.recent() == [second]


async def test_a_wave_on_an_address_keeps_to_the_retention_of_addresses(open_scorer, clock):
    waves = (await open_scorer(ip_retention_days=0.01)).engine.waves
    await waves.note(wave(clock.now))
    await waves.note(on_device := wave(clock.now, "device", "device-0", alert_id="w2"))
    assert await waves.recent() == [on_device]


async def test_a_forgotten_person_leaves_the_waves(scorer, clock):
    waves, email = scorer.engine.waves, "zofia@zofia.mailinator.com"
    hers = {"user_id": "u-zofia", "email": email, "ip_address": "73.77.77.77", "device_fingerprint": "device-zofia"}
    other = signup(2, email="bo@yopmail.com")
    await scorer.all(
        *(signup(n, occurred_at=None, **hers) for n in (0, 1)), other, feedback("s0", "fraud", note="Zofia again")
    )
    alerts = [
        wave(clock.now, "email", email, ["u-zofia"]),
        wave(clock.now - 1, "ip", "73.77.77.77", [email, "u2"], "w2"),
        wave(clock.now - 2, "device", "device-zofia", ["u2"], "w3"),
    ]
    for alert in alerts:
        await waves.note(alert)

    await scorer.engine.forget(email=email)
    await waves.note(alerts[0])

    content = b"\n".join(key + value for key, value in (await scorer.dump()).items()).lower()
    assert b"zofia" not in content and b"73.77.77" not in content
    assert [alert.data.accounts for alert in await waves.recent()] == [[], ["u2"], ["u2"]]
