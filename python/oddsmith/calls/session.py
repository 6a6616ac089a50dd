"""Runs one job from start to end, with the daemon and the workers that it needs."""

import contextlib
import dataclasses
import logging
import secrets
import sys
import threading
import time
from collections.abc import Callable, Sequence
from typing import Any, NoReturn

from ..connection import Connection, OddsmithError
from ..jobs.client import Client, Job
from ..jobs.progress import Progress
from ..jobs.result import Result, Results, results
from ..jobs.settings import JobSettings, job_spec, listed
from ..jobs.update import Update
from ..jobs.words import has_threshold, with_keywords
from ..sampling.findings import Findings, LateFinding
from ..serving.service import Fault, Service
from ..trials.seeds import NARROWER_WIDTHS
from .private_daemon import private_daemon
from .process_pool import Assignment, forbid_nested_jobs, process_pool

MOST_WORKERS = 1024
SHORTEST_TIMEOUT = 0.1
_FOR_STEPS = ("knowledge", "p_min", "access", "fixed_rewards", "sampling", "without", "max_states")

logger = logging.getLogger("oddsmith")


class CallSettings(JobSettings, total=False):
    workers: int
    connect: str | Connection | None
    worker_token: str | None
    progress: bool | None
    timeout: float | None
    require: bool
    trust_seeds: bool


def run_job(
    build: Callable[[], Service],
    name: str,
    property: str | Sequence[str],
    *,
    workers: int = 1,
    connect: str | Connection | None = None,
    worker_token: str | None = None,
    progress: bool | None = None,
    timeout: float | None = None,
    require: bool = False,
    trust_seeds: bool = False,
    **settings: Any,
) -> Result | Results:
    """The calling thread is the first worker, so a job starts at once, and a debugger sees it."""
    spec = job_spec(property, settings)
    forbid_nested_jobs()
    if not isinstance(workers, int) or not 1 <= workers <= MOST_WORKERS:
        raise ValueError(
            f"workers must be a whole number from 1 to {MOST_WORKERS}, not {workers!r}"
        )
    if worker_token is not None and connect is None:
        raise TypeError("worker_token is for the daemon at connect=")
    if isinstance(timeout, str):
        raise TypeError(f"timeout is a number of seconds, not {timeout!r}")
    if require and not any(map(has_threshold, listed(property))):
        raise ValueError("require needs a threshold; ask one as in P>=0.9")
    call = _Call(build, name, property, workers, worker_token, progress, timeout, settings)
    with contextlib.ExitStack() as started:
        if connect is None:
            connect = started.enter_context(private_daemon(call.abort))
        connection = connect if isinstance(connect, Connection) else Connection(connect)
        service = build()
        started.callback(service.player.close)
        asked_bits = spec.seed_bits if 1 <= spec.seed_bits <= 64 else None
        findings = service.examine(workers, asked_bits, trust_seeds)
        while (found := call.attempt(service, findings, connection)) is None:
            service.player.close()
            service = build()
            started.callback(service.player.close)
            service.follow(findings)
    answer = found[0] if isinstance(property, str) else found
    return answer.require() if require else answer


@dataclasses.dataclass
class _Call:
    """A call's job, which starts again if it finds that it must be played in another way."""

    build: Callable[[], Service]
    name: str
    property: str | Sequence[str]
    workers: int
    worker_token: str | None
    progress: bool | None
    timeout: float | None
    settings: dict[str, Any]

    def __post_init__(self) -> None:
        self._follower = _Follower(Progress(self.progress))

    def abort(self, error: BaseException) -> None:
        self._follower.abort(error)

    def attempt(
        self, service: Service, findings: Findings, connection: Connection
    ) -> Results | None:
        """None if `findings` have changed, and the job must start again."""
        faults: list[Fault] = []
        is_parallel = service.is_parallel() or (self.workers > 1 and not findings.single)
        findings.needs_seeding = is_parallel and not findings.trusted
        # Other calls may serve other simulators of this name to the same daemon.
        assignment = Assignment(
            self.build,
            f"{self.name[:100]}-{secrets.token_hex(4)}",
            dataclasses.replace(connection, token=self.worker_token or connection.token),
            findings,
        )
        settings, helpers = self._settings(findings), 0 if findings.single else self.workers - 1

        with (
            process_pool(assignment, helpers, faults.append, self.abort) as dismiss,
            Client(connection) as client,
        ):
            service.on_fault, began = faults.append, time.monotonic()
            worker = assignment.worker(service)
            job = self._submit(client, assignment.name, settings, findings)
            try:
                updates = self._follower.follow(job, worker.run, worker.stop)
            except LateFinding as finding:
                if not finding.remedy(findings):
                    raise
            else:
                dismiss()
                if updates[-1].status != "failed":
                    return results(job, listed(self.property), updates)
                if not self._remedy(updates[-1], faults, findings):
                    _raise(updates[-1].message, faults, job.seed, findings.notes)
        self._follower, self.settings["seed"] = _Follower(Progress(self.progress)), job.seed
        if self.timeout is not None:
            self.timeout = max(self.timeout - (time.monotonic() - began), SHORTEST_TIMEOUT)
        return None

    def _submit(
        self, client: Client, name: str, settings: dict[str, Any], findings: Findings
    ) -> Job:
        try:
            return client.submit(name, self.property, timeout=self.timeout, **settings)
        except OddsmithError as refusal:
            refusal.args = (with_keywords("; ".join([str(refusal), *findings.notes])),)
            raise

    def _settings(self, findings: Findings) -> dict[str, Any]:
        settings = dict(self.settings)
        if findings.seed_bits is not None:
            if settings.get("seed_bits") is not None:
                raise ValueError(
                    f"the simulator cannot take seeds of {settings['seed_bits']} bits; give "
                    f"seed_bits={findings.seed_bits}, or leave it out"
                )
            settings["seed_bits"] = findings.seed_bits
        if findings.opaque:
            settings = {name: one for name, one in settings.items() if name not in _FOR_STEPS}
            settings["knowledge"] = "opaque"
        elif findings.restore_fault and str(settings.get("access")).lower() == "restore":
            raise ValueError(
                f"{findings.restore_fault}, so restored steps would not be independent; make all "
                "that the state does not show follow from the seed that restore is given"
            )
        return settings

    def _remedy(self, last: Update, faults: Sequence[Fault], findings: Findings) -> bool:
        if faults:
            return any(
                isinstance(fault.error, LateFinding) and fault.error.remedy(findings)
                for fault in faults
            )
        if last.seeding == "ignored" and findings.needs_seeding:
            findings.ignores_seeds = True
            findings.play_singly("two episodes with one seed differed")
            return True
        narrowest = min(NARROWER_WIDTHS)
        is_free = self.settings.get("seed_bits") is None and findings.seed_bits != narrowest
        if last.seeding == "clipped" and is_free:
            findings.narrow_seeds(narrowest, "wider ones all gave the same episode")
            return True
        return False


class _Follower:
    """Gathers a job's updates in a thread, while the caller's own thread serves the job."""

    def __init__(self, progress: Progress) -> None:
        self._progress = progress
        self._updates: list[Update] = []
        self._errors: list[BaseException] = []
        self._stop: Callable[[], None] = lambda: None

    def abort(self, error: BaseException) -> None:
        self._errors.append(error)
        self._stop()

    def follow(self, job: Job, work: Callable[[], None], stop: Callable[[], None]) -> list[Update]:
        self._stop = stop
        try:
            threading.Thread(target=self._watch, args=(job,), daemon=True).start()
            if not self._errors:
                work()
            if self._errors:
                raise self._errors[0]
        except KeyboardInterrupt:
            return self._cancelled(job)
        except BaseException:
            with contextlib.suppress(OddsmithError):
                job.cancel()
            raise
        finally:
            self._progress.close()
        return self._complete(job, self._updates[-1])

    def _watch(self, job: Job) -> None:
        try:
            for update in job.updates():
                self._updates.append(update)
                self._progress.show(update)
            if not self._updates or self._updates[-1].status == "running":
                self._updates.append(job.latest())
        except Exception as error:
            self.abort(error)
        self._stop()

    def _cancelled(self, job: Job) -> list[Update]:
        try:
            return self._complete(job, job.cancel())
        except OddsmithError as error:
            seen = list(self._updates)
            if not seen:
                raise
            return [*seen, dataclasses.replace(seen[-1], status="cancelled", message=str(error))]

    def _complete(self, job: Job, last: Update) -> list[Update]:
        """A watcher that falls behind skips updates, which the store still has."""
        seen = [update for update in self._updates if update.sequence < last.sequence]
        if len(seen) < last.sequence - 1:
            seen = [update for update in job.updates() if update.sequence < last.sequence]
        return [*seen, last]


def _raise(message: str, faults: Sequence[Fault], job_seed: int, notes: list[str]) -> NoReturn:
    """The simulator's own exception, if one ended the job."""
    if not faults:
        notes = [note for note in notes if note not in message]
        raise OddsmithError(with_keywords("; ".join([message, *notes])))
    fault = next((one for one in faults if f"seed {one.seed}:" in message), faults[0])
    note = f"The call with seed={job_seed} repeats this."
    if fault.seed is not None:
        note = f"It happened in the episode with seed {fault.seed}. {note}"
    vars(fault.error).setdefault("__notes__", []).append(note)
    vars(fault.error).setdefault("seed", fault.seed)
    if sys.version_info < (3, 11):
        # Its tracebacks do not show notes.
        logger.error("%s: %s", type(fault.error).__name__, note)
    raise fault.error
