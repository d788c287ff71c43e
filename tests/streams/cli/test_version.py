import tomllib

from tests.support.processes import ROOT, fraudstream


def test_it_names_its_version():
    version = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["version"]
    done = fraudstream("--version")
    assert (done.returncode, done.stdout) == (0, f"fraudstream {version}\n")
