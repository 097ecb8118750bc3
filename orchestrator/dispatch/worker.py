"""One Dask worker with one thread, which leaves at once when its driver or its job does."""

import asyncio
import json
import logging
import os
import signal
import socket
import sys
from pathlib import Path
from typing import Any

import dask.config
from distributed import Status, Worker

from orchestrator.dispatch import on_worker
from orchestrator.dispatch.security import security_from


async def serve(settings: dict[str, Any]) -> None:
    line = socket.socket(fileno=settings["line"])
    line.set_inheritable(False)
    loop = asyncio.get_running_loop()
    loop.add_reader(line, os._exit, 0)
    on_worker.scratch = Path(settings["scratch"])
    worker = await Worker(
        settings["address"],
        name=f"job{settings['job']}-{socket.gethostname()}-{os.getpid()}",
        nthreads=1,
        memory_limit=0,  # or Dask would pause a large solve's worker for ever
        protocol="tls",
        security=security_from(Path(settings["key"])),
        dashboard_address="127.0.0.1:0",
        local_directory=str(on_worker.scratch / "dask"),
        **settings["options"],
    )
    line.send(b"connected")
    signal.signal(signal.SIGTERM, lambda *_: on_worker.leaving.set())
    while worker.status == Status.running and not on_worker.leaving.is_set():
        await asyncio.sleep(0.05)
    if worker.status == Status.running:
        worker.log_event(on_worker.LEAVING_TOPIC, worker.address)
        await asyncio.sleep(0.1)
    # An orderly close would wait for the running solver.
    os._exit(0)


def main() -> None:
    settings = json.loads(sys.argv[1])
    dask.config.update(dask.config.config, settings["dask"])
    logging.getLogger("distributed").setLevel(logging.ERROR)
    try:
        asyncio.run(serve(settings))
    except (OSError, RuntimeError, ValueError) as error:
        sys.exit(
            f"A worker on {socket.gethostname()} could not join {settings['address']}: "
            f"{error.__cause__ or error}\nIn the cluster file, set `interface` to a network that "
            "the driver and the nodes share, or use `piledriver submit`."
        )


if __name__ == "__main__":
    main()
