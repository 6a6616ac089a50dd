from google.protobuf.internal import containers as _containers
from google.protobuf.internal import enum_type_wrapper as _enum_type_wrapper
from google.protobuf import descriptor as _descriptor
from google.protobuf import message as _message
from collections.abc import Iterable as _Iterable, Mapping as _Mapping
from typing import ClassVar as _ClassVar, Optional as _Optional, Union as _Union

DESCRIPTOR: _descriptor.FileDescriptor

class Knowledge(int, metaclass=_enum_type_wrapper.EnumTypeWrapper):
    __slots__ = ()
    KNOWLEDGE_UNSPECIFIED: _ClassVar[Knowledge]
    KNOWLEDGE_GREY: _ClassVar[Knowledge]
    KNOWLEDGE_BLACK: _ClassVar[Knowledge]
    KNOWLEDGE_OPAQUE: _ClassVar[Knowledge]

class Access(int, metaclass=_enum_type_wrapper.EnumTypeWrapper):
    __slots__ = ()
    ACCESS_UNSPECIFIED: _ClassVar[Access]
    ACCESS_RESET: _ClassVar[Access]
    ACCESS_RESTORE: _ClassVar[Access]

class Seeding(int, metaclass=_enum_type_wrapper.EnumTypeWrapper):
    __slots__ = ()
    SEEDING_UNSPECIFIED: _ClassVar[Seeding]
    SEEDING_IGNORED: _ClassVar[Seeding]
    SEEDING_CLIPPED: _ClassVar[Seeding]

class Sampling(int, metaclass=_enum_type_wrapper.EnumTypeWrapper):
    __slots__ = ()
    SAMPLING_UNSPECIFIED: _ClassVar[Sampling]
    SAMPLING_GUIDED: _ClassVar[Sampling]
    SAMPLING_UNIFORM: _ClassVar[Sampling]

class Status(int, metaclass=_enum_type_wrapper.EnumTypeWrapper):
    __slots__ = ()
    STATUS_UNSPECIFIED: _ClassVar[Status]
    STATUS_RUNNING: _ClassVar[Status]
    STATUS_CONVERGED: _ClassVar[Status]
    STATUS_EXHAUSTED: _ClassVar[Status]
    STATUS_CANCELLED: _ClassVar[Status]
    STATUS_FAILED: _ClassVar[Status]

class ExportFormat(int, metaclass=_enum_type_wrapper.EnumTypeWrapper):
    __slots__ = ()
    EXPORT_FORMAT_UNSPECIFIED: _ClassVar[ExportFormat]
    EXPORT_FORMAT_STRATEGY_JSON: _ClassVar[ExportFormat]
    EXPORT_FORMAT_STRATEGY_CSV: _ClassVar[ExportFormat]
    EXPORT_FORMAT_MODEL_UMB: _ClassVar[ExportFormat]
    EXPORT_FORMAT_COUNTS_CSV: _ClassVar[ExportFormat]
    EXPORT_FORMAT_HISTORY_CSV: _ClassVar[ExportFormat]
    EXPORT_FORMAT_REPORT_HTML: _ClassVar[ExportFormat]
    EXPORT_FORMAT_QUOTIENT_DOT: _ClassVar[ExportFormat]
KNOWLEDGE_UNSPECIFIED: Knowledge
KNOWLEDGE_GREY: Knowledge
KNOWLEDGE_BLACK: Knowledge
KNOWLEDGE_OPAQUE: Knowledge
ACCESS_UNSPECIFIED: Access
ACCESS_RESET: Access
ACCESS_RESTORE: Access
SEEDING_UNSPECIFIED: Seeding
SEEDING_IGNORED: Seeding
SEEDING_CLIPPED: Seeding
SAMPLING_UNSPECIFIED: Sampling
SAMPLING_GUIDED: Sampling
SAMPLING_UNIFORM: Sampling
STATUS_UNSPECIFIED: Status
STATUS_RUNNING: Status
STATUS_CONVERGED: Status
STATUS_EXHAUSTED: Status
STATUS_CANCELLED: Status
STATUS_FAILED: Status
EXPORT_FORMAT_UNSPECIFIED: ExportFormat
EXPORT_FORMAT_STRATEGY_JSON: ExportFormat
EXPORT_FORMAT_STRATEGY_CSV: ExportFormat
EXPORT_FORMAT_MODEL_UMB: ExportFormat
EXPORT_FORMAT_COUNTS_CSV: ExportFormat
EXPORT_FORMAT_HISTORY_CSV: ExportFormat
EXPORT_FORMAT_REPORT_HTML: ExportFormat
EXPORT_FORMAT_QUOTIENT_DOT: ExportFormat

class JobSpec(_message.Message):
    __slots__ = ("property", "epsilon", "relative", "delta", "seed", "knowledge", "p_min", "estimator", "max_episodes", "max_steps", "max_states", "lookahead", "sampling", "without", "one_look", "reward_range", "strategy", "more_properties", "return_range", "access", "fixed_rewards", "seed_bits")
    PROPERTY_FIELD_NUMBER: _ClassVar[int]
    EPSILON_FIELD_NUMBER: _ClassVar[int]
    RELATIVE_FIELD_NUMBER: _ClassVar[int]
    DELTA_FIELD_NUMBER: _ClassVar[int]
    SEED_FIELD_NUMBER: _ClassVar[int]
    KNOWLEDGE_FIELD_NUMBER: _ClassVar[int]
    P_MIN_FIELD_NUMBER: _ClassVar[int]
    ESTIMATOR_FIELD_NUMBER: _ClassVar[int]
    MAX_EPISODES_FIELD_NUMBER: _ClassVar[int]
    MAX_STEPS_FIELD_NUMBER: _ClassVar[int]
    MAX_STATES_FIELD_NUMBER: _ClassVar[int]
    LOOKAHEAD_FIELD_NUMBER: _ClassVar[int]
    SAMPLING_FIELD_NUMBER: _ClassVar[int]
    WITHOUT_FIELD_NUMBER: _ClassVar[int]
    ONE_LOOK_FIELD_NUMBER: _ClassVar[int]
    REWARD_RANGE_FIELD_NUMBER: _ClassVar[int]
    STRATEGY_FIELD_NUMBER: _ClassVar[int]
    MORE_PROPERTIES_FIELD_NUMBER: _ClassVar[int]
    RETURN_RANGE_FIELD_NUMBER: _ClassVar[int]
    ACCESS_FIELD_NUMBER: _ClassVar[int]
    FIXED_REWARDS_FIELD_NUMBER: _ClassVar[int]
    SEED_BITS_FIELD_NUMBER: _ClassVar[int]
    property: str
    epsilon: float
    relative: bool
    delta: float
    seed: int
    knowledge: Knowledge
    p_min: float
    estimator: str
    max_episodes: int
    max_steps: int
    max_states: int
    lookahead: int
    sampling: Sampling
    without: _containers.RepeatedScalarFieldContainer[str]
    one_look: bool
    reward_range: RewardRange
    strategy: _containers.RepeatedCompositeFieldContainer[StrategyRule]
    more_properties: _containers.RepeatedCompositeFieldContainer[Question]
    return_range: ReturnRange
    access: Access
    fixed_rewards: bool
    seed_bits: int
    def __init__(self, property: _Optional[str] = ..., epsilon: _Optional[float] = ..., relative: _Optional[bool] = ..., delta: _Optional[float] = ..., seed: _Optional[int] = ..., knowledge: _Optional[_Union[Knowledge, str]] = ..., p_min: _Optional[float] = ..., estimator: _Optional[str] = ..., max_episodes: _Optional[int] = ..., max_steps: _Optional[int] = ..., max_states: _Optional[int] = ..., lookahead: _Optional[int] = ..., sampling: _Optional[_Union[Sampling, str]] = ..., without: _Optional[_Iterable[str]] = ..., one_look: _Optional[bool] = ..., reward_range: _Optional[_Union[RewardRange, _Mapping]] = ..., strategy: _Optional[_Iterable[_Union[StrategyRule, _Mapping]]] = ..., more_properties: _Optional[_Iterable[_Union[Question, _Mapping]]] = ..., return_range: _Optional[_Union[ReturnRange, _Mapping]] = ..., access: _Optional[_Union[Access, str]] = ..., fixed_rewards: _Optional[bool] = ..., seed_bits: _Optional[int] = ...) -> None: ...

class Question(_message.Message):
    __slots__ = ("property", "epsilon")
    PROPERTY_FIELD_NUMBER: _ClassVar[int]
    EPSILON_FIELD_NUMBER: _ClassVar[int]
    property: str
    epsilon: float
    def __init__(self, property: _Optional[str] = ..., epsilon: _Optional[float] = ...) -> None: ...

class ReturnRange(_message.Message):
    __slots__ = ("least", "most")
    LEAST_FIELD_NUMBER: _ClassVar[int]
    MOST_FIELD_NUMBER: _ClassVar[int]
    least: float
    most: float
    def __init__(self, least: _Optional[float] = ..., most: _Optional[float] = ...) -> None: ...

class RewardRange(_message.Message):
    __slots__ = ("least", "most")
    LEAST_FIELD_NUMBER: _ClassVar[int]
    MOST_FIELD_NUMBER: _ClassVar[int]
    least: float
    most: float
    def __init__(self, least: _Optional[float] = ..., most: _Optional[float] = ...) -> None: ...

class StrategyRule(_message.Message):
    __slots__ = ("state", "memory", "action")
    STATE_FIELD_NUMBER: _ClassVar[int]
    MEMORY_FIELD_NUMBER: _ClassVar[int]
    ACTION_FIELD_NUMBER: _ClassVar[int]
    state: str
    memory: int
    action: str
    def __init__(self, state: _Optional[str] = ..., memory: _Optional[int] = ..., action: _Optional[str] = ...) -> None: ...

class Update(_message.Message):
    __slots__ = ("sequence", "status", "lower", "upper", "delta", "epsilon", "verdict", "episodes", "steps", "unused_episodes", "unused_steps", "episodes_left", "states", "pairs_seen", "pairs_confirmed", "coins", "estimator", "objective", "unsound", "message", "reward", "answers", "knowledge", "access", "seeding")
    SEQUENCE_FIELD_NUMBER: _ClassVar[int]
    STATUS_FIELD_NUMBER: _ClassVar[int]
    LOWER_FIELD_NUMBER: _ClassVar[int]
    UPPER_FIELD_NUMBER: _ClassVar[int]
    DELTA_FIELD_NUMBER: _ClassVar[int]
    EPSILON_FIELD_NUMBER: _ClassVar[int]
    VERDICT_FIELD_NUMBER: _ClassVar[int]
    EPISODES_FIELD_NUMBER: _ClassVar[int]
    STEPS_FIELD_NUMBER: _ClassVar[int]
    UNUSED_EPISODES_FIELD_NUMBER: _ClassVar[int]
    UNUSED_STEPS_FIELD_NUMBER: _ClassVar[int]
    EPISODES_LEFT_FIELD_NUMBER: _ClassVar[int]
    STATES_FIELD_NUMBER: _ClassVar[int]
    PAIRS_SEEN_FIELD_NUMBER: _ClassVar[int]
    PAIRS_CONFIRMED_FIELD_NUMBER: _ClassVar[int]
    COINS_FIELD_NUMBER: _ClassVar[int]
    ESTIMATOR_FIELD_NUMBER: _ClassVar[int]
    OBJECTIVE_FIELD_NUMBER: _ClassVar[int]
    UNSOUND_FIELD_NUMBER: _ClassVar[int]
    MESSAGE_FIELD_NUMBER: _ClassVar[int]
    REWARD_FIELD_NUMBER: _ClassVar[int]
    ANSWERS_FIELD_NUMBER: _ClassVar[int]
    KNOWLEDGE_FIELD_NUMBER: _ClassVar[int]
    ACCESS_FIELD_NUMBER: _ClassVar[int]
    SEEDING_FIELD_NUMBER: _ClassVar[int]
    sequence: int
    status: Status
    lower: float
    upper: float
    delta: float
    epsilon: float
    verdict: bool
    episodes: int
    steps: int
    unused_episodes: int
    unused_steps: int
    episodes_left: int
    states: int
    pairs_seen: int
    pairs_confirmed: int
    coins: int
    estimator: str
    objective: str
    unsound: bool
    message: str
    reward: str
    answers: _containers.RepeatedCompositeFieldContainer[Answer]
    knowledge: Knowledge
    access: Access
    seeding: Seeding
    def __init__(self, sequence: _Optional[int] = ..., status: _Optional[_Union[Status, str]] = ..., lower: _Optional[float] = ..., upper: _Optional[float] = ..., delta: _Optional[float] = ..., epsilon: _Optional[float] = ..., verdict: _Optional[bool] = ..., episodes: _Optional[int] = ..., steps: _Optional[int] = ..., unused_episodes: _Optional[int] = ..., unused_steps: _Optional[int] = ..., episodes_left: _Optional[int] = ..., states: _Optional[int] = ..., pairs_seen: _Optional[int] = ..., pairs_confirmed: _Optional[int] = ..., coins: _Optional[int] = ..., estimator: _Optional[str] = ..., objective: _Optional[str] = ..., unsound: _Optional[bool] = ..., message: _Optional[str] = ..., reward: _Optional[str] = ..., answers: _Optional[_Iterable[_Union[Answer, _Mapping]]] = ..., knowledge: _Optional[_Union[Knowledge, str]] = ..., access: _Optional[_Union[Access, str]] = ..., seeding: _Optional[_Union[Seeding, str]] = ...) -> None: ...

class Answer(_message.Message):
    __slots__ = ("property", "status", "lower", "upper", "epsilon", "verdict", "message", "reward")
    PROPERTY_FIELD_NUMBER: _ClassVar[int]
    STATUS_FIELD_NUMBER: _ClassVar[int]
    LOWER_FIELD_NUMBER: _ClassVar[int]
    UPPER_FIELD_NUMBER: _ClassVar[int]
    EPSILON_FIELD_NUMBER: _ClassVar[int]
    VERDICT_FIELD_NUMBER: _ClassVar[int]
    MESSAGE_FIELD_NUMBER: _ClassVar[int]
    REWARD_FIELD_NUMBER: _ClassVar[int]
    property: str
    status: Status
    lower: float
    upper: float
    epsilon: float
    verdict: bool
    message: str
    reward: str
    def __init__(self, property: _Optional[str] = ..., status: _Optional[_Union[Status, str]] = ..., lower: _Optional[float] = ..., upper: _Optional[float] = ..., epsilon: _Optional[float] = ..., verdict: _Optional[bool] = ..., message: _Optional[str] = ..., reward: _Optional[str] = ...) -> None: ...

class Job(_message.Message):
    __slots__ = ("id", "simulator", "property", "seed", "submitted_unix_millis", "latest", "notice")
    ID_FIELD_NUMBER: _ClassVar[int]
    SIMULATOR_FIELD_NUMBER: _ClassVar[int]
    PROPERTY_FIELD_NUMBER: _ClassVar[int]
    SEED_FIELD_NUMBER: _ClassVar[int]
    SUBMITTED_UNIX_MILLIS_FIELD_NUMBER: _ClassVar[int]
    LATEST_FIELD_NUMBER: _ClassVar[int]
    NOTICE_FIELD_NUMBER: _ClassVar[int]
    id: str
    simulator: str
    property: str
    seed: int
    submitted_unix_millis: int
    latest: Update
    notice: str
    def __init__(self, id: _Optional[str] = ..., simulator: _Optional[str] = ..., property: _Optional[str] = ..., seed: _Optional[int] = ..., submitted_unix_millis: _Optional[int] = ..., latest: _Optional[_Union[Update, _Mapping]] = ..., notice: _Optional[str] = ...) -> None: ...

class SubmitJobRequest(_message.Message):
    __slots__ = ("simulator", "spec", "timeout_seconds", "idempotency_key")
    SIMULATOR_FIELD_NUMBER: _ClassVar[int]
    SPEC_FIELD_NUMBER: _ClassVar[int]
    TIMEOUT_SECONDS_FIELD_NUMBER: _ClassVar[int]
    IDEMPOTENCY_KEY_FIELD_NUMBER: _ClassVar[int]
    simulator: str
    spec: JobSpec
    timeout_seconds: float
    idempotency_key: str
    def __init__(self, simulator: _Optional[str] = ..., spec: _Optional[_Union[JobSpec, _Mapping]] = ..., timeout_seconds: _Optional[float] = ..., idempotency_key: _Optional[str] = ...) -> None: ...

class SubmitJobResponse(_message.Message):
    __slots__ = ("job",)
    JOB_FIELD_NUMBER: _ClassVar[int]
    job: Job
    def __init__(self, job: _Optional[_Union[Job, _Mapping]] = ...) -> None: ...

class GetJobRequest(_message.Message):
    __slots__ = ("job_id",)
    JOB_ID_FIELD_NUMBER: _ClassVar[int]
    job_id: str
    def __init__(self, job_id: _Optional[str] = ...) -> None: ...

class GetJobResponse(_message.Message):
    __slots__ = ("job",)
    JOB_FIELD_NUMBER: _ClassVar[int]
    job: Job
    def __init__(self, job: _Optional[_Union[Job, _Mapping]] = ...) -> None: ...

class ListJobsRequest(_message.Message):
    __slots__ = ()
    def __init__(self) -> None: ...

class ListJobsResponse(_message.Message):
    __slots__ = ("jobs",)
    JOBS_FIELD_NUMBER: _ClassVar[int]
    jobs: _containers.RepeatedCompositeFieldContainer[Job]
    def __init__(self, jobs: _Optional[_Iterable[_Union[Job, _Mapping]]] = ...) -> None: ...

class WatchJobRequest(_message.Message):
    __slots__ = ("job_id", "after_sequence")
    JOB_ID_FIELD_NUMBER: _ClassVar[int]
    AFTER_SEQUENCE_FIELD_NUMBER: _ClassVar[int]
    job_id: str
    after_sequence: int
    def __init__(self, job_id: _Optional[str] = ..., after_sequence: _Optional[int] = ...) -> None: ...

class WatchJobResponse(_message.Message):
    __slots__ = ("update", "notice", "found_unix_micros")
    UPDATE_FIELD_NUMBER: _ClassVar[int]
    NOTICE_FIELD_NUMBER: _ClassVar[int]
    FOUND_UNIX_MICROS_FIELD_NUMBER: _ClassVar[int]
    update: Update
    notice: str
    found_unix_micros: int
    def __init__(self, update: _Optional[_Union[Update, _Mapping]] = ..., notice: _Optional[str] = ..., found_unix_micros: _Optional[int] = ...) -> None: ...

class CancelJobRequest(_message.Message):
    __slots__ = ("job_id",)
    JOB_ID_FIELD_NUMBER: _ClassVar[int]
    job_id: str
    def __init__(self, job_id: _Optional[str] = ...) -> None: ...

class CancelJobResponse(_message.Message):
    __slots__ = ("job",)
    JOB_FIELD_NUMBER: _ClassVar[int]
    job: Job
    def __init__(self, job: _Optional[_Union[Job, _Mapping]] = ...) -> None: ...

class RefineJobRequest(_message.Message):
    __slots__ = ("job_id", "epsilon", "max_episodes", "timeout_seconds")
    JOB_ID_FIELD_NUMBER: _ClassVar[int]
    EPSILON_FIELD_NUMBER: _ClassVar[int]
    MAX_EPISODES_FIELD_NUMBER: _ClassVar[int]
    TIMEOUT_SECONDS_FIELD_NUMBER: _ClassVar[int]
    job_id: str
    epsilon: float
    max_episodes: int
    timeout_seconds: float
    def __init__(self, job_id: _Optional[str] = ..., epsilon: _Optional[float] = ..., max_episodes: _Optional[int] = ..., timeout_seconds: _Optional[float] = ...) -> None: ...

class RefineJobResponse(_message.Message):
    __slots__ = ("job",)
    JOB_FIELD_NUMBER: _ClassVar[int]
    job: Job
    def __init__(self, job: _Optional[_Union[Job, _Mapping]] = ...) -> None: ...

class SwapEstimatorRequest(_message.Message):
    __slots__ = ("job_id", "estimator")
    JOB_ID_FIELD_NUMBER: _ClassVar[int]
    ESTIMATOR_FIELD_NUMBER: _ClassVar[int]
    job_id: str
    estimator: str
    def __init__(self, job_id: _Optional[str] = ..., estimator: _Optional[str] = ...) -> None: ...

class SwapEstimatorResponse(_message.Message):
    __slots__ = ("job",)
    JOB_FIELD_NUMBER: _ClassVar[int]
    job: Job
    def __init__(self, job: _Optional[_Union[Job, _Mapping]] = ...) -> None: ...

class ExportJobRequest(_message.Message):
    __slots__ = ("job_id", "format")
    JOB_ID_FIELD_NUMBER: _ClassVar[int]
    FORMAT_FIELD_NUMBER: _ClassVar[int]
    job_id: str
    format: ExportFormat
    def __init__(self, job_id: _Optional[str] = ..., format: _Optional[_Union[ExportFormat, str]] = ...) -> None: ...

class ExportJobResponse(_message.Message):
    __slots__ = ("chunk",)
    CHUNK_FIELD_NUMBER: _ClassVar[int]
    chunk: bytes
    def __init__(self, chunk: _Optional[bytes] = ...) -> None: ...

class DeleteJobRequest(_message.Message):
    __slots__ = ("job_id",)
    JOB_ID_FIELD_NUMBER: _ClassVar[int]
    job_id: str
    def __init__(self, job_id: _Optional[str] = ...) -> None: ...

class DeleteJobResponse(_message.Message):
    __slots__ = ()
    def __init__(self) -> None: ...

class Worker(_message.Message):
    __slots__ = ("id", "simulator", "fingerprint", "slots", "address", "steps", "can_expand", "policies", "only_plays", "can_restore")
    ID_FIELD_NUMBER: _ClassVar[int]
    SIMULATOR_FIELD_NUMBER: _ClassVar[int]
    FINGERPRINT_FIELD_NUMBER: _ClassVar[int]
    SLOTS_FIELD_NUMBER: _ClassVar[int]
    ADDRESS_FIELD_NUMBER: _ClassVar[int]
    STEPS_FIELD_NUMBER: _ClassVar[int]
    CAN_EXPAND_FIELD_NUMBER: _ClassVar[int]
    POLICIES_FIELD_NUMBER: _ClassVar[int]
    ONLY_PLAYS_FIELD_NUMBER: _ClassVar[int]
    CAN_RESTORE_FIELD_NUMBER: _ClassVar[int]
    id: int
    simulator: str
    fingerprint: str
    slots: int
    address: str
    steps: int
    can_expand: bool
    policies: _containers.RepeatedScalarFieldContainer[str]
    only_plays: bool
    can_restore: bool
    def __init__(self, id: _Optional[int] = ..., simulator: _Optional[str] = ..., fingerprint: _Optional[str] = ..., slots: _Optional[int] = ..., address: _Optional[str] = ..., steps: _Optional[int] = ..., can_expand: _Optional[bool] = ..., policies: _Optional[_Iterable[str]] = ..., only_plays: _Optional[bool] = ..., can_restore: _Optional[bool] = ...) -> None: ...

class ListWorkersRequest(_message.Message):
    __slots__ = ()
    def __init__(self) -> None: ...

class ListWorkersResponse(_message.Message):
    __slots__ = ("workers",)
    WORKERS_FIELD_NUMBER: _ClassVar[int]
    workers: _containers.RepeatedCompositeFieldContainer[Worker]
    def __init__(self, workers: _Optional[_Iterable[_Union[Worker, _Mapping]]] = ...) -> None: ...

class DiagnoseWorkerRequest(_message.Message):
    __slots__ = ("simulator", "seed_bits")
    SIMULATOR_FIELD_NUMBER: _ClassVar[int]
    SEED_BITS_FIELD_NUMBER: _ClassVar[int]
    simulator: str
    seed_bits: int
    def __init__(self, simulator: _Optional[str] = ..., seed_bits: _Optional[int] = ...) -> None: ...

class Finding(_message.Message):
    __slots__ = ("name", "passed", "detail")
    NAME_FIELD_NUMBER: _ClassVar[int]
    PASSED_FIELD_NUMBER: _ClassVar[int]
    DETAIL_FIELD_NUMBER: _ClassVar[int]
    name: str
    passed: bool
    detail: str
    def __init__(self, name: _Optional[str] = ..., passed: _Optional[bool] = ..., detail: _Optional[str] = ...) -> None: ...

class DiagnoseWorkerResponse(_message.Message):
    __slots__ = ("findings",)
    FINDINGS_FIELD_NUMBER: _ClassVar[int]
    findings: _containers.RepeatedCompositeFieldContainer[Finding]
    def __init__(self, findings: _Optional[_Iterable[_Union[Finding, _Mapping]]] = ...) -> None: ...
