"""Worker processes for one call, beside the caller's own.

They start afresh and get the simulator by value. A fork would be unsafe under gRPC and CUDA, and
multiprocessing would run the caller's script again.
"""

import contextlib
import io
import logging
import os
import pickle
import signal
import subprocess
import sys
import threading
import traceback
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import IO, Any

from ..connection import Connection, OddsmithError
from ..introspection.generators import seed_from_entropy
from ..sampling.findings import Findings
from ..serving.service import Fault, Service
from ..serving.worker import Worker
from ..simulation.states import prefer_classes

_BOOT = (
    "import pickle, sys; sys.path[:], sys.argv[:], reports = pickle.load(sys.stdin.buffer); "
    "from oddsmith.calls.process_pool import work; work(reports)"
)
_is_helper = False

logger = logging.getLogger("oddsmith")


@dataclass
class Assignment:
    """All that a worker needs."""

    build: Callable[[], Service]
    name: str
    connection: Connection
    findings: Findings

    def worker(self, service: Service) -> Worker:
        # The name is this call's alone, so it does as a fingerprint.
        return Worker(service, self.name, self.name, self.connection)


class WorkerTraceback(Exception):
    """Where an exception arose in another process."""


def forbid_nested_jobs() -> None:
    if _is_helper:
        raise OddsmithError(
            "a worker process was asked to start a job, probably by a module that does so when it "
            'is imported; put that call under `if __name__ == "__main__":`'
        )


@contextlib.contextmanager
def process_pool(
    assignment: Assignment,
    count: int,
    on_fault: Callable[[Fault], object],
    on_error: Callable[[BaseException], object],
) -> Iterator[Callable[[], None]]:
    """Starts `count` processes. `on_error` hears of one that cannot serve at all.

    It yields a function that ends them and waits for their last reports.
    """
    parcel = _pack(assignment) if count else b""
    with contextlib.ExitStack() as helpers:
        for _ in range(count):
            helpers.enter_context(_helper(parcel, on_fault, on_error))
        yield helpers.close


@contextlib.contextmanager
def _helper(
    parcel: bytes, on_fault: Callable[[Fault], object], on_error: Callable[[BaseException], object]
) -> Iterator[None]:
    reading, writing = os.pipe()
    try:
        process = subprocess.Popen(
            [sys.executable, "-c", _BOOT],
            stdin=subprocess.PIPE,
            pass_fds=[writing],
            start_new_session=True,
        )
    finally:
        os.close(writing)
    orders, ending = process.stdin, threading.Event()
    assert orders

    def attend() -> None:
        with contextlib.suppress(OSError, ValueError):
            orders.write(pickle.dumps((sys.path, sys.argv, writing)) + parcel)
            orders.flush()
        with open(reading, "rb") as reports, contextlib.suppress(EOFError, pickle.UnpicklingError):
            while True:
                is_fatal, fault = _read_report(reports)
                if is_fatal:
                    ending.set()
                on_error(fault.error) if is_fatal else on_fault(fault)
        if not ending.is_set():
            logger.warning("a worker process ended; the others carry on")

    attendant = threading.Thread(target=attend, daemon=True)
    try:
        attendant.start()
        yield
    finally:
        ending.set()
        # It has not been waited for, so its number cannot have gone to another process.
        with contextlib.suppress(OSError):
            os.killpg(process.pid, signal.SIGKILL)
        process.wait()
        # Only a process that has left the group could still hold the pipe open.
        attendant.join(timeout=1)
        with contextlib.suppress(OSError):
            orders.close()


def _pack(assignment: Assignment) -> bytes:
    import cloudpickle

    classes: list[type] = []

    class Pickler(cloudpickle.CloudPickler):  # type: ignore[misc]
        def reducer_override(self, thing: Any) -> Any:
            reduced = super().reducer_override(thing)
            if isinstance(thing, type) and reduced is not NotImplemented:
                classes.append(thing)
            return reduced

    parcel = io.BytesIO()
    try:
        # A class's qualified name is part of its states' identity, and cloudpickle drops it.
        pickler = Pickler(parcel)
        pickler.dump(assignment)
        pickler.dump([(kind, kind.__qualname__) for kind in classes])
    except Exception as error:
        raise OddsmithError(
            f"the simulator or policy cannot be sent to other processes ({error}); make such "
            "things inside the simulator's constructor, or leave out workers"
        ) from error
    prefer_classes(classes)
    return parcel.getvalue()


def _unpack(source: IO[bytes]) -> Assignment:
    unpickler = pickle.Unpickler(source)
    assignment: Assignment = unpickler.load()
    classes = unpickler.load()
    for kind, name in classes:
        if kind.__qualname__ != name:
            kind.__qualname__ = name
    prefer_classes(kind for kind, _ in classes)
    return assignment


def _write_report(reports: IO[bytes], is_fatal: bool, fault: Fault) -> None:
    import cloudpickle

    text = "".join(traceback.format_exception(fault.error))
    parts = (type(fault.error), fault.error.args, vars(fault.error))
    forms = []
    for form in (fault.error, parts):
        with contextlib.suppress(Exception):
            forms.append(cloudpickle.dumps(form))
    pickle.dump((is_fatal, fault.seed, text, forms), reports)
    reports.flush()


def _read_report(reports: IO[bytes]) -> tuple[bool, Fault]:
    is_fatal, seed, text, forms = pickle.load(reports)
    error: BaseException = OddsmithError(text.strip().splitlines()[-1])
    for form in forms:
        with contextlib.suppress(Exception):
            error = _rebuild(pickle.loads(form))
            break
    error.__cause__ = WorkerTraceback(f"\n{text.rstrip()}")
    return is_fatal, Fault(error, seed)


def _rebuild(form: Any) -> BaseException:
    if isinstance(form, BaseException):
        return form
    # pickle cannot call a constructor whose arguments differ from the exception's `args`.
    kind, arguments, members = form
    error: BaseException = kind.__new__(kind, *arguments)
    vars(error).update(members)
    return error


def work(report_to: int) -> None:
    """A helper's whole life."""
    global _is_helper
    _is_helper = True
    os.set_inheritable(report_to, False)

    def end_with_the_caller() -> None:
        while os.read(0, 1 << 16):
            pass
        os.killpg(0, signal.SIGKILL)

    with open(report_to, "wb") as reports:
        try:
            assignment = _unpack(sys.stdin.buffer)
            threading.Thread(target=end_with_the_caller, daemon=True).start()
            # It is killed when the job ends, which would lose what a buffer holds.
            if isinstance(sys.stdout, io.TextIOWrapper):
                sys.stdout.reconfigure(line_buffering=True)
            service = assignment.build()
            service.join(assignment.findings)
            seed_from_entropy()
            service.on_fault = lambda fault: _write_report(reports, False, fault)
            assignment.worker(service).run()
        except BaseException as error:
            with contextlib.suppress(OSError):
                _write_report(reports, True, Fault(error, None))
