import os
import sys
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

from experiments.cli import main

# Seeded, so that a run is repeatable. HYPOTHESIS_PROFILE=thorough searches widely instead.
common = {"deadline": None, "database": None, "suppress_health_check": list(HealthCheck)}
settings.register_profile("quick", max_examples=30, derandomize=True, **common)
settings.register_profile("thorough", max_examples=600, **common)
settings.load_profile(os.environ.get("HYPOTHESIS_PROFILE", "quick"))


def pytest_addoption(parser):
    parser.addoption("--refresh-pictures", action="store_true", help="copy the docs' pictures from this run")


@pytest.fixture
def command(monkeypatch, capsys, tmp_path):
    """Runs `exactq` in an empty folder. Returns its exit code, standard output and standard error."""
    monkeypatch.chdir(tmp_path)

    def run(*arguments):
        monkeypatch.setattr(sys, "argv", ["exactq", *map(str, arguments)])
        with pytest.raises(SystemExit) as end:
            main()
        return (end.value.code or 0, *capsys.readouterr())

    return run


@pytest.fixture
def example_file(command):
    def write(name):
        Path(f"{name}.toml").write_text(command("example", name)[1])
        return f"{name}.toml"

    return write
