"""A running `worker`, `watcher` or `api`, seen from outside."""

import http.client
from contextlib import closing

from prometheus_client.parser import text_string_to_metric_families

from tests.support.processes import eventually


class Service:
    def __init__(self, process, port, log):
        self.process, self.port, self.log = process, port, log
        self.url = f"http://127.0.0.1:{port}"

    @property
    def output(self):
        return self.log.read_text(errors="replace")

    def errors(self):
        marks = ('"level": "ERROR"', '"level": "CRITICAL"', "Traceback")
        return [line for line in self.output.splitlines() if any(mark in line for mark in marks)]

    def get(self, path):
        """Status and text. The status is None while nothing listens."""
        try:
            with closing(http.client.HTTPConnection("127.0.0.1", self.port, timeout=30)) as connection:
                connection.request("GET", path)
                response = connection.getresponse()
                return response.status, response.read().decode()
        except OSError:
            return None, ""

    def status(self, path):
        return self.get(path)[0]

    def metric(self, name, **labels):
        """The sum of the samples with this name and these labels."""
        samples = (
            sample for family in text_string_to_metric_families(self.get("/metrics")[1]) for sample in family.samples
        )
        return sum(
            sample.value for sample in samples if sample.name == name and labels.items() <= sample.labels.items()
        )

    def wait_until_ready(self, timeout_s=120):
        eventually(lambda: self.process.poll() is not None or self.status("/readyz") == 200, timeout_s)
        assert self.process.poll() is None, self.output
        return self

    def stop(self, timeout_s=60):
        """SIGTERM. Returns the exit status."""
        self.process.terminate()
        return self.process.wait(timeout_s)

    def kill(self):
        self.process.kill()
        self.process.wait()
