"""No process outlives its task."""

import os
import signal
import subprocess
import sys

import psutil
import pytest

from solvers.process.child import Child
from tests.paths import ROOT
from tests.solvers.external.support import is_running, wait_until

# Leaves a child in its own group, one in a new session, and an orphan in a new session.
FAMILY = """
import os, subprocess, sys, time
pids = [os.getpid(), subprocess.Popen(["sleep", "600"]).pid]
pids.append(subprocess.Popen(["sleep", "600"], start_new_session=True).pid)
orphan = ["sh", "-c", "sleep 600 >/dev/null & echo $!"]
pids.append(int(subprocess.check_output(orphan, start_new_session=True)))
with open("writing", "w") as file:
    print(*pids, file=file)
os.rename("writing", "pids")
time.sleep(float(sys.argv[1]))
"""
WORKER = """
import os, sys
from pathlib import Path
from solvers.process.child import Child
folder = Path(sys.argv[1])
Child([sys.executable, "-c", sys.argv[2], "600"], folder, os.environ, folder / "log").wait(None)
"""
pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="only Linux hands over orphans")


def start(folder, *command, **keys):
    return Child(command, folder, os.environ, folder / "log", **keys)


def family(folder):
    wait_until((folder / "pids").exists)
    return [int(pid) for pid in (folder / "pids").read_text().split()]


@pytest.mark.parametrize("finishes", [True, False])
def test_the_whole_tree_is_gone_when_the_task_ends(tmp_path, finishes):
    record = tmp_path / "code"
    with start(
        tmp_path, sys.executable, "-c", FAMILY, "0" if finishes else "600", record=record
    ) as child:
        pids = family(tmp_path)
        assert child.wait(None if finishes else 0.01) == (0 if finishes else None)
    assert not any(map(is_running, pids))
    assert record.exists() == finishes


@pytest.mark.parametrize("whole_group", [False, True])
def test_the_whole_tree_dies_with_a_killed_worker(tmp_path, whole_group):
    command = [sys.executable, "-c", WORKER, str(tmp_path), FAMILY]
    with subprocess.Popen(command, cwd=ROOT, start_new_session=True) as worker:
        pids = family(tmp_path)
        assert all(map(is_running, pids))
        (os.killpg if whole_group else os.kill)(worker.pid, signal.SIGKILL)
    wait_until(lambda: not any(map(is_running, pids)))


def test_the_whole_tree_dies_even_if_its_guard_is_killed(tmp_path):
    with start(tmp_path, sys.executable, "-c", FAMILY, "600") as child:
        pids = family(tmp_path)
        psutil.Process(pids[0]).parent().kill()
        assert child.wait(None) < 0
    wait_until(lambda: not any(map(is_running, pids)))


def test_there_is_no_shell_no_input_and_no_leak_of_descriptors(tmp_path):
    before = psutil.Process().num_fds()
    with start(tmp_path, "sh", "-c", 'cat; echo "$0"; exit 3', "$HOME; `id`") as child:
        assert child.wait(None) == 3
    assert (tmp_path / "log").read_text() == "$HOME; `id`\n"
    assert psutil.Process().num_fds() <= before
