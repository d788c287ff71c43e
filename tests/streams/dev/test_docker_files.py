"""No Docker engine runs these files here, so they are held to the product and to each other."""

import json
import re
import shlex
import subprocess
import sys
from urllib.parse import urlsplit

import pytest
from ruamel.yaml import YAML

from tests.support.apache_kafka import VERSION, ApacheKafka
from tests.support.kafka import Deployment
from tests.support.ports import free_port
from tests.support.processes import ROOT

SERVICES = YAML(typ="safe").load(ROOT / "docker-compose.yaml")["services"]
DOCKERFILE = (ROOT / "Dockerfile").read_text().replace("\\\n", " ")
PRODUCT = ["worker", "watcher", "api"]


def instruction(name):
    return re.findall(rf"^{name} (.*)", DOCKERFILE, re.MULTILINE)[-1]


def test_the_image_does_not_run_as_root_and_is_built_from_files_that_exist():
    assert int(instruction("USER")) > 0
    assert json.loads(instruction("ENTRYPOINT")) == ["fraudstream"]
    rules = (ROOT / ".dockerignore").read_text().splitlines()
    kept = [rule[1:] for rule in rules if rule.startswith("!")]
    assert "*" in rules and {"pyproject.toml", "constraints.txt", "schemas", "scoring", "streams"} <= set(kept)
    assert [name for name in kept if not (ROOT / name).exists()] == []


@pytest.mark.parametrize("name", PRODUCT)
def test_each_service_is_checked_on_its_port_and_waits_for_the_servers_it_names(name):
    service, broker = SERVICES[name], SERVICES["kafka"]["environment"]
    assert service["command"][:2] == [name, "--port"]
    assert f":{service['command'][2]}/readyz" in instruction("HEALTHCHECK")
    assert f"://{service['environment']['KAFKA_BOOTSTRAP_SERVERS']}," in broker["KAFKA_ADVERTISED_LISTENERS"]
    for server in ("kafka", urlsplit(service["environment"]["REDIS_URL"]).hostname):
        assert service["depends_on"][server] == {"condition": "service_healthy"}
        assert SERVICES[server]["healthcheck"]["test"] and SERVICES[server]["volumes"]


def test_the_servers_keep_their_data_and_publish_only_on_loopback():
    redis = shlex.join(SERVICES["redis"]["command"])
    assert "--appendonly yes" in redis and "--maxmemory-policy noeviction" in redis
    assert SERVICES["kafka"]["image"].endswith(VERSION)
    assert {port.split(":")[0] for service in SERVICES.values() for port in service.get("ports", ())} == {"127.0.0.1"}


@pytest.mark.system
def test_the_services_become_ready_with_their_settings_on_a_kafka_with_its_own(redis_url, tmp_path):
    """Only addresses and folders differ from the file's."""
    addresses = {port: f"127.0.0.1:{free_port()}" for port in ("19092", "9092", "9093")}

    def on_loopback(value):
        return re.sub(r"(?<=[/@])[\w.]*:(\d+)", lambda match: addresses[match[1]], str(value))

    given = SERVICES["kafka"]["environment"].items()
    properties = {name.removeprefix("KAFKA_").lower().replace("_", "."): on_loopback(value) for name, value in given}
    with (
        ApacheKafka(tmp_path, properties | {"log.dirs": tmp_path / "data"}),
        Deployment(addresses["19092"], redis_url, tmp_path) as deployment,
    ):
        secrets = [name for name, value in SERVICES["api"]["environment"].items() if value.startswith("$")]
        deployment.env |= {name: f"{name:x<64}" for name in secrets} | {"OFFLINE": "true"}
        for service in [deployment.start(SERVICES[name]["command"][0], ready=False) for name in PRODUCT]:
            service.wait_until_ready()
            check = json.loads(instruction("HEALTHCHECK").partition("CMD")[2])[2].replace("8000", str(service.port))
            assert subprocess.run([sys.executable, "-c", check], env={}).returncode == 0
