"""Bounds as a job publishes them."""

import dataclasses
from typing import Any, Literal, TypeVar

from .settings import word

Status = Literal["running", "converged", "exhausted", "cancelled", "failed"]
Record = TypeVar("Record", "Answer", "Update")


@dataclasses.dataclass(frozen=True)
class Answer:
    """Bounds on one of a job's several properties."""

    property: str
    status: Status
    lower: float
    upper: float
    epsilon: float
    verdict: bool | None
    message: str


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
    knowledge: Literal["opaque", "black", "grey"] | None = None
    answers: tuple[Answer, ...] = ()
    """One for each of several properties. The bounds above are then the first one's."""
    access: Literal["reset", "restore"] | None = None
    """With `restore`, each step is an episode of its own."""
    seeding: Literal["ignored", "clipped"] | None = None
    """What the simulator was found to do wrong with its seeds."""

    def about(self, index: int) -> "Update":
        """The same update with the bounds, status and message of one property."""
        if not self.answers:
            return self
        own = dataclasses.asdict(self.answers[index])
        del own["property"]
        return dataclasses.replace(self, answers=(), **own)


def read(kind: type[Record], message: Any) -> Record:
    """Fills each field from the protobuf message's field of the same name."""
    values: dict[str, Any] = {}
    for name in (field.name for field in dataclasses.fields(kind)):
        field, value = message.DESCRIPTOR.fields_by_name[name], getattr(message, name)
        if field.enum_type is not None:
            constant = field.enum_type.values_by_number.get(value)
            value = word(constant.name) if value and constant else None
        elif name == "answers":
            value = tuple(read(Answer, answer) for answer in value)
        elif field.containing_oneof is not None and not message.HasField(name):
            value = None
        values[name] = value
    return kind(**values)
