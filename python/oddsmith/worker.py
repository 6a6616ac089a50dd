"""Serves a simulator to a daemon."""

import functools
import hashlib
import inspect
import logging
import os
import queue
import sys
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any, NoReturn

import grpc

from .connection import Connection, is_transient
from .simulator import Simulator
from .slots import Policy, Slots
from .v1.worker_pb2 import Hello, ServeRequest, ServeResponse

PROTOCOL_VERSION = 1
FIRST_PAUSE = 0.05
LONGEST_PAUSE = 2.0

logger = logging.getLogger("oddsmith")


def serve(
    factory: Callable[[], Simulator],
    name: str | None = None,
    *,
    slots: int = 1024,
    policy: Policy | None = None,
    fingerprint: str | None = None,
    connection: Connection | None = None,
) -> NoReturn:
    """Serves instances of `factory()` for ever, and dials again whenever the daemon is away.

    `name` is what jobs ask for; by default ODDSMITH_SIMULATOR, or the factory's name. Up to `slots`
    instances are made, as they are needed. A deterministic `policy` from state to action leaves
    only that action, so that `P=?` checks it. Workers serve the same job only if their
    `fingerprint`s agree; see `default_fingerprint`. Raises `OddsmithError` if the daemon refuses.
    """
    connection = connection or Connection()
    name = name or default_name(factory)
    state = Slots(factory, policy)
    hello = Hello(
        protocol_version=PROTOCOL_VERSION,
        simulator=name,
        fingerprint=fingerprint or default_fingerprint(factory, policy, state.fingerprint),
        slots=slots,
        labels=state.label_names,
        rewards=state.reward_names,
        can_expand=state.can_expand,
    )
    pause = FIRST_PAUSE
    while True:
        began = time.monotonic()
        try:
            _converse(connection, hello, state)
        except grpc.RpcError as error:
            if not is_transient(error) and error.code() != grpc.StatusCode.RESOURCE_EXHAUSTED:
                raise connection.explain(error) from None
            if time.monotonic() - began > LONGEST_PAUSE:
                pause = FIRST_PAUSE
            if pause == FIRST_PAUSE:
                logger.warning("%s; trying again", connection.explain(error))
        time.sleep(pause)
        pause = min(2 * pause, LONGEST_PAUSE)
        state.forget()


def _converse(connection: Connection, hello: Hello, slots: Slots) -> None:
    outgoing: queue.SimpleQueue[ServeRequest | None] = queue.SimpleQueue()
    outgoing.put(ServeRequest(hello=hello))
    with connection.channel() as channel:
        call: Any = channel.stream_stream(
            "/oddsmith.v1.WorkerService/Serve",
            request_serializer=ServeRequest.SerializeToString,
            response_deserializer=ServeResponse.FromString,
        )
        try:
            for response in call(iter(outgoing.get, None), metadata=connection.metadata()):
                outgoing.put(ServeRequest(results=slots.answer(response.batch)))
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


def default_fingerprint(factory: Any, policy: Policy | None, own: str | None) -> str:
    """The simulator's `own`, or else a hash of the factory's source file and the command line.

    It cannot see parameters from elsewhere, such as a data file. A policy counts by its source.
    """
    return own if own and policy is None else fingerprint_of([own or factory, policy])


def fingerprint_of(parts: list[Any]) -> str:
    text = "\0".join([*map(_source, parts), *sys.argv[1:]])
    return hashlib.sha256(text.encode(errors="replace")).hexdigest()[:32]


def _source(code: Any) -> str:
    if isinstance(code, str):
        return code
    if isinstance(code, functools.partial):
        plain = [v for v in (*code.args, *code.keywords.values()) if " at 0x" not in repr(v)]
        return _source(code.func) + repr(plain)
    try:
        return Path(inspect.getfile(code)).read_text(errors="replace") + str(code.__qualname__)
    except (TypeError, OSError, AttributeError):
        return str(getattr(code, "__qualname__", type(code).__qualname__))
