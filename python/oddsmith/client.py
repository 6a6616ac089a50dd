"""Submits jobs to a daemon, and follows them."""

import dataclasses
import json
import os
import time
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal

import grpc

from .connection import Connection, OddsmithError, is_transient
from .strategy import Strategy
from .v1 import jobs_pb2 as jobs

if TYPE_CHECKING:
    from matplotlib.axes import Axes

RECONNECT_PAUSE = 0.25

Status = Literal["running", "converged", "exhausted", "cancelled", "failed"]
Export = Literal[
    "strategy_json",
    "strategy_csv",
    "model_umb",
    "counts_csv",
    "history_csv",
    "report_html",
    "quotient_dot",
]


@dataclasses.dataclass(frozen=True)
class Update:
    """Bounds on the value, and what they cost. `jobs.proto` describes each field."""

    sequence: int
    status: Status
    lower: float
    upper: float
    delta: float
    epsilon: float
    verdict: bool | None
    episodes: int
    steps: int
    unused_episodes: int
    unused_steps: int
    episodes_left: int | None
    states: int
    pairs_seen: int
    pairs_confirmed: int
    coins: int
    estimator: str
    objective: str | None
    unsound: bool
    message: str


def _update(message: Any) -> Update:
    values = {field.name: getattr(message, field.name) for field in dataclasses.fields(Update)}
    values["status"] = jobs.Status.Name(message.status).removeprefix("STATUS_").lower()
    for optional in ("verdict", "episodes_left", "objective"):
        values[optional] = values[optional] if message.HasField(optional) else None
    return Update(**values)


class Client:
    """A connection to a daemon. Calls raise `OddsmithError` if it refuses or is away."""

    def __init__(self, connection: Connection | str | None = None) -> None:
        self._connection = (
            connection if isinstance(connection, Connection) else Connection(connection)
        )
        self._channel = self._connection.channel()

    def __enter__(self) -> "Client":
        return self

    def __exit__(self, *_: object) -> None:
        self._channel.close()

    def _start(self, method: str, streams: bool, fields: Mapping[str, Any]) -> Any:
        request, response = (getattr(jobs, method + end) for end in ("Request", "Response"))
        kind: Any = self._channel.unary_stream if streams else self._channel.unary_unary
        call = kind(
            f"/oddsmith.v1.JobService/{method}", request.SerializeToString, response.FromString
        )
        return call(request(**fields), metadata=self._connection.metadata())

    def _call(self, method: str, *, streams: bool = False, **fields: Any) -> Any:
        try:
            answer = self._start(method, streams, fields)
            return list(answer) if streams else answer
        except grpc.RpcError as error:
            raise self._connection.explain(error) from None

    def submit(
        self,
        simulator: str,
        property: str,
        *,
        epsilon: float | None = None,
        relative: bool = False,
        delta: float | None = None,
        seed: int | None = None,
        knowledge: Literal["grey", "black"] | None = None,
        p_min: float | None = None,
        estimator: str = "",
        reward_range: tuple[float, float] | None = None,
        strategy: Strategy | None = None,
        max_episodes: int | None = None,
        max_steps: int | None = None,
        max_states: int | None = None,
        lookahead: int | None = None,
        sampling: Literal["guided", "uniform"] = "guided",
        without: Sequence[str] = (),
        timeout: float | None = None,
        idempotency_key: str = "",
    ) -> "Job":
        """Starts a job. The settings, and their defaults, are those of `oddsmith submit`."""
        rewards = reward_range and jobs.RewardRange(least=reward_range[0], most=reward_range[1])
        spec = jobs.JobSpec(
            property=property,
            epsilon=epsilon,
            relative=relative,
            delta=delta,
            seed=seed,
            knowledge=f"KNOWLEDGE_{knowledge or 'unspecified'}".upper(),
            p_min=p_min,
            estimator=estimator,
            reward_range=rewards,
            strategy=strategy.rules if strategy else (),
            max_episodes=max_episodes,
            max_steps=max_steps,
            max_states=max_states,
            lookahead=lookahead,
            sampling=f"SAMPLING_{sampling}".upper(),
            without=without,
        )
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
        return _update(self._client._call(method, job_id=self.id, **fields).job.latest)

    def latest(self) -> Update:
        return self._change("GetJob")

    def updates(self, after: int | None = 0) -> Iterator[Update]:
        """Each update after that number, or from the latest if it is None, to the job's end.

        It carries on across restarts of the daemon. A slow reader may skip some.
        """
        while True:
            stream = self._client._start(
                "WatchJob", True, {"job_id": self.id, "after_sequence": after}
            )
            try:
                for news in stream:
                    if after is None or news.update.sequence > after:
                        after = news.update.sequence
                        yield _update(news.update)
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
        from matplotlib import pyplot

        rows = [line.split(",") for line in self.export("history_csv").decode().splitlines()[1:]]
        episodes, lower, upper = (
            [float(row[i]) for row in rows if row[1] != "0"] for i in (1, 3, 4)
        )
        axes = axes or pyplot.subplots()[1]
        axes.fill_between(episodes, lower, upper, step="post", alpha=0.2)
        axes.step(episodes, upper, where="post", label="upper")
        axes.step(episodes, lower, where="post", label="lower")
        axes.set(xscale="log", xlabel="episodes")
        axes.set_title(self.property, parse_math=False)
        axes.legend()
        return axes
