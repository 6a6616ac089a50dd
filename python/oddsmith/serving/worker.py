"""Serves a simulator to a daemon."""

import logging
import os
import queue
import sys
import time
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any, NoReturn

import grpc

from ..connection import Connection, is_transient
from ..introspection.generators import seed_from_entropy
from ..sampling.player import Unwanted
from ..sampling.slots import Policy
from ..v1.worker_pb2 import ServeRequest
from ..v1.worker_pb2_grpc import WorkerServiceStub
from .fingerprints import fingerprint_of as fingerprint_of
from .fingerprints import parts_of
from .service import USUAL_SLOTS, Service

FIRST_PAUSE = 0.05
LONGEST_PAUSE = 2.0

logger = logging.getLogger("oddsmith")


def serve(
    factory: Callable[[], Any],
    name: str | None = None,
    *,
    slots: int = USUAL_SLOTS,
    policy: Policy | None = None,
    policies: Mapping[str, Any] | None = None,
    fingerprint: str | None = None,
    connection: Connection | None = None,
    trust_seeds: bool = False,
) -> NoReturn:
    """Serves instances of `factory()` for ever, and dials again whenever the daemon is away.

    `name` is what jobs ask for; by default ODDSMITH_SIMULATOR, or the factory's name. Up to `slots`
    instances are made, as they are needed. A deterministic `policy` from state to action leaves
    only that action, so that `P=?` checks it. `policies` are for opaque jobs, by name, and may be
    stochastic or `Batched`. Workers serve the same job only if their `fingerprint`s agree; see
    `default_fingerprint`. `trust_seeds` skips the trial of whether seeds fix episodes. Raises
    `OddsmithError` if the daemon refuses.
    """
    service = Service.of(factory, slots, policy, policies)
    fingerprint = fingerprint or default_fingerprint(factory, policy, service.fingerprint, policies)
    serve_for_ever(service, name or default_name(factory), fingerprint, connection, trust_seeds)


def serve_for_ever(
    service: Service, name: str, fingerprint: str, connection: Connection | None, trust_seeds: bool
) -> NoReturn:
    for note in service.examine(None, trusted=trust_seeds).notes:
        logger.warning("note: %s", note)
    seed_from_entropy()
    Worker(service, name, fingerprint, connection or Connection()).run()
    raise AssertionError("nobody stops this worker")


class Worker:
    """Keeps a service connected to a daemon."""

    def __init__(
        self, service: Service, name: str, fingerprint: str, connection: Connection
    ) -> None:
        self._service, self._connection = service, connection
        self._hello = service.hello(name, fingerprint)
        self._call: Any = None

    def stop(self) -> None:
        """Makes `run` return. Any thread may call it."""
        self._service.unwanted.set()
        if call := self._call:
            call.cancel()

    def run(self) -> None:
        pause, stopped = FIRST_PAUSE, self._service.unwanted
        while not stopped.is_set():
            began = time.monotonic()
            try:
                self._converse()
            except Unwanted:
                return
            except grpc.RpcError as error:
                if stopped.is_set():
                    return
                if not is_transient(error) and error.code() != grpc.StatusCode.RESOURCE_EXHAUSTED:
                    raise self._connection.explain(error) from None
                if time.monotonic() - began > LONGEST_PAUSE:
                    pause = FIRST_PAUSE
                if pause == FIRST_PAUSE:
                    logger.warning("%s; trying again", self._connection.explain(error))
            stopped.wait(pause)
            pause = min(2 * pause, LONGEST_PAUSE)
            self._service.forget()

    def _converse(self) -> None:
        outgoing: queue.SimpleQueue[ServeRequest | None] = queue.SimpleQueue()
        outgoing.put(ServeRequest(hello=self._hello))
        with self._connection.channel() as channel:
            start = WorkerServiceStub(channel).Serve
            try:
                self._call = start(iter(outgoing.get, None), metadata=self._connection.metadata())
                if self._service.unwanted.is_set():
                    return
                for response in self._call:
                    request = ServeRequest()
                    self._service.answer(response.batch, request.results)
                    outgoing.put(request)
            finally:
                outgoing.put(None)


def default_name(factory: Any) -> str:
    """ODDSMITH_SIMULATOR, the factory's name, or the script's."""
    own = getattr(getattr(factory, "func", factory), "__name__", None)
    own = factory if isinstance(factory, str) else own
    script = Path(sys.argv[0]).stem or "simulator"
    return os.environ.get("ODDSMITH_SIMULATOR") or (
        script if own in (None, "<lambda>") else str(own)
    )


def default_fingerprint(
    factory: Any, policy: Policy | None, own: str | None, policies: Mapping[str, Any] | None = None
) -> str:
    """The simulator's `own`, or else a hash of the factory, the policies and the command line.

    It covers their source files and the user's files that those import, and the values in a
    `functools.partial`, a closure or an object. It cannot see what the code reads for itself, such
    as a data file or an environment variable.
    """
    if policies:
        return fingerprint_of([own or factory, policy, *parts_of(policies)])
    return own if own and policy is None else fingerprint_of([own or factory, policy])
