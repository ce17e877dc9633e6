import subprocess
import sys

import pytest

SMALL = """
[market]
tasks = 8
workers = 45
budget = [130, 180]
[time]
epochs = 1
slots_per_epoch = 3
[dropout]
rate = 0.25
"""
POLICIES = '''
import os, pathlib, time
import mcs_sim

class Moody(mcs_sim.IParts):
    """Its mood goes by the size of the pool."""

    def plan(self, market):
        workers = len(market.workers.arrival_prob)
        if workers == 11:
            raise RuntimeError("<b>too few</b>")
        if workers == 12:
            os._exit(3)
        if workers == 13:
            pathlib.Path(f"stuck-{os.getpid()}").touch()
            while True:
                time.sleep(1)
        return super().plan(market)
'''


class Server:
    """The command, in a process group of its own."""

    def __init__(self, folder, *arguments):
        self.folder = folder
        (folder / "small.toml").write_text(SMALL)
        (folder / "mine.py").write_text(POLICIES)
        command = [sys.executable, "-m", "mcs_sim", "explore", *arguments, "--no-browser"]
        with (folder / "stderr.txt").open("w") as errors:
            self.process = subprocess.Popen(
                command,
                cwd=folder,
                stdout=subprocess.PIPE,
                stderr=errors,
                text=True,
                start_new_session=True,
            )
        self.address = self.process.stdout.readline().strip()
        assert self.address.startswith("http://127.0.0.1:"), self.errors

    @property
    def errors(self):
        return (self.folder / "stderr.txt").read_text()

    def __enter__(self):
        return self

    def __exit__(self, *error):
        self.process.terminate()
        self.process.communicate()
        assert "Traceback" not in self.errors


@pytest.fixture
def serve(tmp_path):
    return lambda *arguments: Server(tmp_path, *arguments, "--jobs", "1")


@pytest.fixture(scope="package")
def server(tmp_path_factory):
    arguments = ["small.toml", "--policies", "iparts,mine.py:Moody", "--seeds", "3", "--jobs", "2"]
    sliders = ["--slider", "dropout.persistence=0,1", "--slider", "market.demand=10,40"]
    with Server(tmp_path_factory.mktemp("explore"), *arguments, *sliders) as running:
        yield running
