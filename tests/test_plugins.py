"""Plugins are installed into a folder of their own, which only the processes of these tests can see."""

import json
import sys
from pathlib import Path

import pytest
import redis

from tests.support.events import signup
from tests.support.installing import run
from tests.support.loopback_services import HttpServer, Reply
from tests.support.processes import ROOT, fraudstream

ONLY_THE_PLUGIN = {"ENABLE_MX_LOOKUP": "false", "ENABLE_DOMAIN_AGE": "false"}
IMPORTS = "from scoring.plugins.api import *\n"
SCORE_KIM = """
import asyncio, scoring

async def main():
    async with scoring.Engine.open() as engine:
        await engine.score({"email": "kim@gmail.com"})

asyncio.run(main())
"""


@pytest.fixture(scope="module")
def example(tmp_path_factory):
    folder = tmp_path_factory.mktemp("plugin")
    options = "--no-deps", "--no-index", "--no-build-isolation", "--target", folder
    run(sys.executable, "-m", "pip", "install", *options, ROOT / "examples/plugin")
    return {"PYTHONPATH": f"{ROOT}:{folder}", **ONLY_THE_PLUGIN}


def installed(source):
    """What pip leaves of a plugin with this source."""
    info = Path("site/trial-2.dist-info")
    info.mkdir(parents=True)
    (info / "METADATA").write_text("Metadata-Version: 2.1\nName: trial\nVersion: 2\n")
    (info / "entry_points.txt").write_text("[fraudstream.plugins]\ntrial = trial\n")
    Path("site/trial.py").write_text(IMPORTS + source)
    return {"PYTHONPATH": f"{ROOT}:{Path('site').resolve()}", **ONLY_THE_PLUGIN}


def score(*events, flags=(), **settings):
    done = fraudstream("score", "-", *flags, stdin="".join(json.dumps(each) + "\n" for each in events), **settings)
    assert done.returncode == 0, done.stderr
    return [json.loads(line) for line in done.stdout.splitlines()], done.stderr


def points(decision):
    return {reason["code"]: reason["points"] for reason in decision["reasons"]}


def test_the_example_adds_a_look_up_signals_and_rules(example):
    with HttpServer({"complaints": 3}) as service:
        events = [signup(n, email="info@gmail.com") for n in range(2)]
        (first, _), _ = score(*events, COMPLAINTS_URL=service.url, **example)
    assert points(first) == {"ROLE_ADDRESS": 10, "MANY_COMPLAINTS": 40}
    assert (first["signals"]["complaints"], len(service.requests)) == (3, 1)


@pytest.mark.parametrize("flags", [(), ("--offline",)])
def test_a_failed_or_skipped_look_up_is_unknown(example, flags):
    with HttpServer(Reply(500)) as service:
        (decision,), _ = score(signup(), flags=flags, COMPLAINTS_URL=service.url, **example)
    assert (decision["signals"]["complaints"], points(decision), len(service.requests)) == (None, {}, int(not flags))


def test_a_policy_tunes_its_rules_and_reads_its_signals(example):
    mine = "MINE: {points: 1, when: signals.is_role_address}"
    Path("p.yaml").write_text(f"defaults: 1\nrules: {{ROLE_ADDRESS: {{points: 5}}, {mine}}}")
    (decision,), _ = score(signup(email="info@gmail.com"), flags=["--policy", "p.yaml", "--offline"], **example)
    assert points(decision) == {"ROLE_ADDRESS": 5, "MINE": 1}
    assert "unknown name `signals.is_role_address`" in fraudstream("policy", "check", "p.yaml").stdout


def test_its_rule_may_name_a_default_rule_that_the_policy_goes_without():
    rule = {"when": "true", "points": 7, "message": "always", "unless": ["SURGE"], "silences": "SMS_GATEWAY"}
    rule["softens"] = None
    Path("policy.yaml").write_text("defaults: 1")
    plugin = installed(f"DEFAULTS = {json.dumps({'rules': {'ALWAYS': rule}})!r}")
    (decision,), _ = score(signup(), flags=["--offline", "--policy", "policy.yaml"], **plugin)
    assert points(decision) == {"ALWAYS": 7}


def test_erasure_reaches_its_cached_answers(example, redis_url):
    store = {"REDIS_URL": redis_url, "HASH_SECRET": "a-hash-secret-that-only-tests-use", **example}
    with HttpServer({"complaints": 3}) as service, redis.Redis.from_url(redis_url) as client:
        run(sys.executable, "-c", SCORE_KIM, env=store | {"COMPLAINTS_URL": service.url})
        assert len(client.keys("*lookup:*")) == 1
        assert fraudstream("forget", "--email", "kim@gmail.com", **store).returncode == 0
        assert client.keys("*lookup:*") == []


def test_code_that_fails_on_an_event_stops_nothing_and_is_logged_once():
    source = """
DEFAULTS = "rules: {RAISES: {points: 50}, NO_JSON: {points: 50}}"
@rule()
def raises(facts, limits): raise ValueError(facts.event.email)
@rule()
def no_json(facts, limits): return "found", {"it": object()}
@signals(age=int)
def wrong_type(facts, limits): return {"age": "old"}
@lookup
class Broken(LookupProvider):
    name = "broken"
    def key(self, subject): raise ValueError(subject.address)
    async def ask(self, key, subject): ...
"""
    decisions, log = score(signup(0), signup(1), **installed(source))
    assert [(points(each), each["signals"]["age"]) for each in decisions] == [({}, None)] * 2
    for code in ("RAISES", "NO_JSON", "signals.wrong_type", "lookups.broken"):
        assert log.count(f"A plugin's {code} raised") == 1
    assert "gmail" not in log


@pytest.mark.parametrize(
    ("source", "told"),
    [
        ("import not_installed", "trial 2 cannot be loaded: ModuleNotFoundError"),
        ("@rule()\ndef new_domain(facts, limits): ...", "two rules named NEW_DOMAIN"),
        ("@signals(is_vpn=bool)\ndef mine(facts, limits): ...", "two signals named is_vpn"),
        ("@lookup\nclass Mine(LookupProvider): name = 'smtp'", "two look-ups named smtp"),
        ("@rule()\ndef mine(facts, limits): ...", "MINE, but its DEFAULTS gives it no points"),
        ("DEFAULTS = 'rules: {MINE: {points: 1}}'", "neither a function nor a `when`"),
        ("DEFAULTS = 'rules: {NEW_DOMAIN: {points: 1}}'", "which the defaults have already"),
        ("DEFAULTS = 'rules: {MINE: 10}'\n@rule()\ndef mine(facts, limits): ...", "rules.MINE must be a mapping"),
        ("DEFAULTS = 'velocity: {mine: 1h}'", "velocity.mine must be a mapping"),
        ("DEFAULTS = 'low_max: 1'", "`rules` and `velocity`"),
        ("DEFAULTS = 'rules: {MINE: {points: 1, limit: 1}}'\nlimit_rule('MINE', 'nothing', 'x')", "no such table"),
    ],
)
def test_a_plugin_that_cannot_be_used_stops_the_start_with_one_line(source, told):
    done = fraudstream("score", "-", "--offline", stdin=json.dumps(signup()), **installed(source))
    (line,) = done.stderr.splitlines()
    assert (done.returncode, done.stdout) == (2, "") and told in line
