"""Submits jobs to a daemon, and follows them."""

import csv
import json
import os
import time
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal

import grpc

from ..connection import Connection, OddsmithError, is_transient
from ..policy.strategy import Strategy
from ..v1 import jobs_pb2 as jobs
from ..v1.jobs_pb2_grpc import JobServiceStub
from .plot import plot_bounds
from .settings import JobSettings, job_spec
from .update import Status as Status
from .update import Update as Update
from .update import read

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from typing_extensions import Unpack

RECONNECT_PAUSE = 0.25

Export = Literal[
    "strategy_json",
    "strategy_csv",
    "model_umb",
    "counts_csv",
    "history_csv",
    "report_html",
    "quotient_dot",
]


class Client:
    """A connection to a daemon. Calls raise `OddsmithError` if it refuses or is away."""

    def __init__(self, connection: Connection | str | None = None) -> None:
        self._connection = (
            connection if isinstance(connection, Connection) else Connection(connection)
        )
        self._channel = self._connection.channel()
        self._stub = JobServiceStub(self._channel)

    def __enter__(self) -> "Client":
        return self

    def __exit__(self, *_: object) -> None:
        self._channel.close()

    def _start(self, method: str, fields: Mapping[str, Any]) -> Any:
        request = getattr(jobs, f"{method}Request")(**fields)
        return getattr(self._stub, method)(request, metadata=self._connection.metadata())

    def _call(self, method: str, *, streams: bool = False, **fields: Any) -> Any:
        try:
            answer = self._start(method, fields)
            return list(answer) if streams else answer
        except grpc.RpcError as error:
            raise self._connection.explain(error) from None

    def submit(
        self,
        simulator: str,
        property: str | Sequence[str],
        *,
        timeout: float | None = None,
        idempotency_key: str = "",
        **settings: "Unpack[JobSettings]",
    ) -> "Job":
        """Starts a job on one property, or on several under one delta.

        The settings are the job flags of `oddsmith submit` with underscores, such as `epsilon`,
        `delta`, `seed`, `knowledge`, `p_min`, `return_range` and `max_episodes`.
        """
        spec = job_spec(property, settings)
        answer = self._call(
            "SubmitJob",
            simulator=simulator,
            spec=spec,
            timeout_seconds=timeout,
            idempotency_key=idempotency_key,
        )
        return Job(self, answer.job)

    def job(self, id: str) -> "Job":
        return Job(self, self._call("GetJob", job_id=id).job)

    def jobs(self) -> list["Job"]:
        """The newest first."""
        return [Job(self, job) for job in self._call("ListJobs").jobs]

    def workers(self) -> list[Any]:
        """The `Worker` messages of `jobs.proto`."""
        return list(self._call("ListWorkers").workers)


class Job:
    """One job on a daemon."""

    def __init__(self, client: Client, summary: Any) -> None:
        self._client = client
        self.id: str = summary.id
        self.simulator: str = summary.simulator
        self.property: str = summary.property
        self.seed: int = summary.seed

    def _change(self, method: str, **fields: Any) -> Update:
        return read(Update, self._client._call(method, job_id=self.id, **fields).job.latest)

    def latest(self) -> Update:
        return self._change("GetJob")

    def updates(self, after: int | None = 0) -> Iterator[Update]:
        """Each update after that number, or from the latest if it is None, to the job's end.

        It carries on across restarts of the daemon. A slow reader may skip some.
        """
        while True:
            stream = self._client._start("WatchJob", {"job_id": self.id, "after_sequence": after})
            try:
                for news in stream:
                    if after is None or news.update.sequence > after:
                        after = news.update.sequence
                        yield read(Update, news.update)
                return
            except grpc.RpcError as error:
                if not is_transient(error):
                    raise self._client._connection.explain(error) from None
            finally:
                stream.cancel()
            time.sleep(RECONNECT_PAUSE)

    def wait(self) -> Update:
        """The last update. Raises `OddsmithError` if the job failed."""
        for update in self.updates(after=None):
            last = update
        if last.status == "failed":
            raise OddsmithError(last.message)
        return last

    def cancel(self) -> Update:
        return self._change("CancelJob")

    def swap_estimator(self, estimator: str) -> Update:
        """Keeps the samples, and raises the delta that updates state."""
        return self._change("SwapEstimator", estimator=estimator)

    def refine(
        self, epsilon: float, *, max_episodes: int | None = None, timeout: float | None = None
    ) -> Update:
        """Continues a job that has ended, with its samples and its guarantee."""
        return self._change(
            "RefineJob", epsilon=epsilon, max_episodes=max_episodes, timeout_seconds=timeout
        )

    def delete(self) -> None:
        self._client._call("DeleteJob", job_id=self.id)

    def export(self, what: Export, path: str | os.PathLike[str] | None = None) -> bytes:
        """Returns the file, and writes it if a path is given."""
        pieces = self._client._call(
            "ExportJob", streams=True, job_id=self.id, format=f"EXPORT_FORMAT_{what}".upper()
        )
        data = b"".join(piece.chunk for piece in pieces)
        if path is not None:
            Path(path).write_bytes(data)
        return data

    def strategy(self) -> Strategy:
        """The best strategy found so far."""
        return Strategy(json.loads(self.export("strategy_json")))

    def plot(self, axes: "Axes | None" = None) -> "Axes":
        """Draws the bounds so far over episodes. It needs the extra `plot`."""
        table = csv.DictReader(self.export("history_csv").decode("utf-8-sig").splitlines())
        first = (row for row in table if row.get("index", "0") == "0")
        rows = [[float(row[name]) for name in ("episodes", "lower", "upper")] for row in first]
        return plot_bounds(rows, self.property, axes)
