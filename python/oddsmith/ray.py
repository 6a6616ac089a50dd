"""Runs workers as Ray actors that restart when lost. It needs the extra `ray`."""

import inspect
import os
import threading
from collections.abc import Callable
from typing import Any

import ray

from .connection import Connection
from .serving import worker
from .simulation.simulator import Simulator


class _Worker:
    def __init__(self, factory: Callable[[], Simulator], options: dict[str, Any]) -> None:
        # Ray runs this again after a restart, and so the new actor dials the daemon by itself.
        threading.Thread(target=worker.serve, args=(factory,), kwargs=options, daemon=True).start()

    def pid(self) -> int:
        return os.getpid()


def start_workers(
    factory: Callable[[], Simulator],
    count: int,
    name: str | None = None,
    *,
    actor_options: dict[str, Any] | None = None,
    **options: Any,
) -> list[Any]:
    """Starts `count` actors that serve `factory`, and returns them. They live while you hold them.

    Each takes one CPU, unless `actor_options` says otherwise. `options` go to `oddsmith.serve`;
    the daemon's address must be one that the cluster's nodes can reach.
    """
    # In an actor, a misspelt option would only end a thread that nobody watches.
    inspect.signature(worker.serve).bind(factory, **options)
    # Actors have another command line and environment, so these are settled here.
    given: Connection = options.get("connection") or Connection()
    token = next((value.removeprefix("Bearer ") for _, value in given.metadata()), None)
    ca_file = given.ca_file or os.environ.get("ODDSMITH_CA_FILE")
    options["connection"] = Connection(given.address(), token, ca_file)
    options["name"] = name or worker.default_name(factory)
    if not options.get("fingerprint"):
        own = getattr(factory(), "fingerprint", None)
        options["fingerprint"] = worker.default_fingerprint(
            factory, options.get("policy"), own, options.get("policies")
        )
    settings = {"num_cpus": 1, "max_restarts": -1, "max_task_retries": -1, **(actor_options or {})}
    actor: Any = ray.remote(_Worker)
    return [actor.options(**settings).remote(factory, options) for _ in range(count)]
