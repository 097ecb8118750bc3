"""How the driver scales with many short tasks, and how busy it keeps workers on 1 s tasks.

python benchmarks/dispatch.py
"""

import json
import subprocess
import sys
import tempfile
import time
from contextlib import suppress
from pathlib import Path

import numpy as np
import psutil
import xarray

FORMULA_STUDY = """
[design]
kind = "grid"
values.a = {{ start = 1, stop = 2, count = {count} }}
values.b = {{ start = 1, stop = 2, count = 1000 }}
[solver]
kind = "expression"
outputs.y = {{ formula = "sqrt(a) * exp(-b)" }}
"""
SLEEP_STUDY = """
[design]
kind = "grid"
values.a = {values}
[solver]
kind = "python"
function = "sleeper.py:sleep"
outputs = {{ began = {{ units = "s" }}, ended = {{ units = "s" }} }}
"""
SLEEPER = """
import time

def sleep(a):
    began = time.time()
    time.sleep(1)
    return {"began": began, "ended": time.time()}
"""


def run(folder: Path, study: str, workers: int) -> tuple[float, int, xarray.Dataset]:
    """The whole command's seconds, the driver's peak memory, and the results."""
    (folder / "study.toml").write_text(study)
    command = [sys.executable, "-m", "orchestrator", "run", "study.toml", f"--workers={workers}"]
    start, peak = time.perf_counter(), 0
    driver = psutil.Popen(command, cwd=folder, stdout=subprocess.DEVNULL)
    while driver.poll() is None:
        with suppress(psutil.Error):
            peak = max(peak, driver.memory_info().rss)
        time.sleep(0.02)
    seconds = time.perf_counter() - start
    if driver.returncode:
        sys.exit("the campaign failed")
    return seconds, peak, xarray.open_zarr(folder / "study.campaign" / "results.zarr").load()


def short_tasks(count: int) -> float:
    with tempfile.TemporaryDirectory() as folder:
        seconds, peak, results = run(Path(folder), FORMULA_STUDY.format(count=count // 1000), 2)
        files = len(list(Path(folder).rglob("*")))
    np.testing.assert_allclose(results.y, np.sqrt(results.a) * np.exp(-results.b))
    print(f"{count:>9,} tasks: {seconds:.1f} s, driver {peak / 1e6:.0f} MB, {files} files")
    return seconds


def utilisation(workers: int, tasks_each: int = 60) -> None:
    """Time inside the user's function, of all from the first task's start to the last one's end."""
    with tempfile.TemporaryDirectory() as folder:
        (Path(folder) / "sleeper.py").write_text(SLEEPER)
        study = SLEEP_STUDY.format(values=json.dumps(list(range(workers * tasks_each))))
        seconds, _, results = run(Path(folder), study, workers)
    busy = float((results.ended - results.began).sum()) / workers
    span = float(results.ended.max() - results.began.min())
    print(
        f"{workers} workers on 1 s tasks: {busy / span:.1%} busy "
        f"({busy / seconds:.1%} of the whole command, with start-up and shut-down)"
    )


if __name__ == "__main__":
    fewer, more = short_tasks(100_000), short_tasks(1_000_000)
    print(f"ten times the tasks take {more / fewer:.1f} times as long")
    utilisation(2)
    utilisation(8)
