import os
import signal
import sys

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
os.environ.setdefault("MPLBACKEND", "agg")

import hypothesis
import pytest
from helpers import Outcome

import myospec.cli

hypothesis.settings.register_profile("quick", deadline=None, derandomize=True, database=None, max_examples=150)
hypothesis.settings.load_profile("quick")
signal.signal(signal.SIGINT, signal.default_int_handler)  # a background job ignores Ctrl-C, and so would its children


def pytest_configure(config):
    config.addinivalue_line("markers", "end_to_end: starts other programs, or flies many whole missions")


def pytest_addoption(parser):
    parser.addoption("--update-snapshots", action="store_true", help="rewrite tests/language/wrong/*.txt")


@pytest.fixture
def cli(capfd, monkeypatch, tmp_path):
    """Runs the command line in this process, in an empty folder."""
    monkeypatch.chdir(tmp_path)

    def run(*args):
        monkeypatch.setattr(sys, "argv", ["myospec", *map(str, args)])
        capfd.readouterr()
        with pytest.raises(SystemExit) as stopped:
            myospec.cli.main()
        return Outcome(stopped.value.code, *capfd.readouterr())

    return run


@pytest.fixture
def write(tmp_path):
    def to_file(name, content):
        path = tmp_path / name
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return path

    return to_file


@pytest.fixture
def library():
    """Imports an optional library. Without it a test is skipped, except under `.ci/run`."""
    return __import__ if os.environ.get("MYOSPEC_REQUIRE_EXTRAS") else pytest.importorskip
