"""Runs a command again and again, with a fault at one more step of writing each time: faults.py COMMAND kill|full.

Each run is a fork, so that a real SIGKILL costs no new start of numba.
"""

import errno
import itertools
import json
import os
import shutil
import signal
import sys

import spark_impute as si
from spark_impute.cli import run
from spark_impute.files import Location

command, fault = sys.argv[1:]


def arguments(data):
    place = ["out", data, "--keep", "1"] if command == "update" else [data, "--out", "out"]
    return [command, *place, "--lambda", "2", "--max-rank", "3"]


def failing_at(step):
    """Every write syncs before and after its rename, and every deletion is a removal."""
    calls = itertools.count()

    def faulty(method):
        def call(self):
            count = next(calls)
            if count == step:
                open("reached", "w").close()
            if count == step and fault == "kill":
                os.kill(os.getpid(), signal.SIGKILL)
            if count >= step and method is sync:
                raise OSError(errno.ENOSPC, "No space left on device")
            return method(self)

        return call

    sync = Location.sync
    Location.sync, Location.remove = faulty(sync), faulty(Location.remove)
    return run(arguments("new.csv"))


run(arguments("old.csv"))
shutil.copytree("out", "before")
steps = []
for step in itertools.count():
    shutil.rmtree("out")
    shutil.copytree("before", "out")
    if not (child := os.fork()):
        os._exit(failing_at(step))
    status = os.waitstatus_to_exitcode(os.waitpid(child, 0)[1])
    if not os.path.exists("reached"):
        break
    os.remove("reached")
    found = {"status": status, "entries": si.load("out").manifest["entries"], "next_status": run(arguments("new.csv"))}
    steps.append(found | {"next_entries": si.load("out").manifest["entries"]})
print(json.dumps(steps))
