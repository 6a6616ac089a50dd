from google.protobuf.internal import containers as _containers
from google.protobuf import descriptor as _descriptor
from google.protobuf import message as _message
from collections.abc import Iterable as _Iterable, Mapping as _Mapping
from typing import ClassVar as _ClassVar, Optional as _Optional, Union as _Union

DESCRIPTOR: _descriptor.FileDescriptor

class ServeRequest(_message.Message):
    __slots__ = ("hello", "results")
    HELLO_FIELD_NUMBER: _ClassVar[int]
    RESULTS_FIELD_NUMBER: _ClassVar[int]
    hello: Hello
    results: Results
    def __init__(self, hello: _Optional[_Union[Hello, _Mapping]] = ..., results: _Optional[_Union[Results, _Mapping]] = ...) -> None: ...

class ServeResponse(_message.Message):
    __slots__ = ("batch",)
    BATCH_FIELD_NUMBER: _ClassVar[int]
    batch: Batch
    def __init__(self, batch: _Optional[_Union[Batch, _Mapping]] = ...) -> None: ...

class Hello(_message.Message):
    __slots__ = ("protocol_version", "simulator", "fingerprint", "slots", "labels", "rewards", "can_expand", "policies", "only_plays", "longest_episode", "follows_guides", "rewards_are_unordered", "steps_from_table", "can_restore", "fixed_rewards", "needs_seeding")
    PROTOCOL_VERSION_FIELD_NUMBER: _ClassVar[int]
    SIMULATOR_FIELD_NUMBER: _ClassVar[int]
    FINGERPRINT_FIELD_NUMBER: _ClassVar[int]
    SLOTS_FIELD_NUMBER: _ClassVar[int]
    LABELS_FIELD_NUMBER: _ClassVar[int]
    REWARDS_FIELD_NUMBER: _ClassVar[int]
    CAN_EXPAND_FIELD_NUMBER: _ClassVar[int]
    POLICIES_FIELD_NUMBER: _ClassVar[int]
    ONLY_PLAYS_FIELD_NUMBER: _ClassVar[int]
    LONGEST_EPISODE_FIELD_NUMBER: _ClassVar[int]
    FOLLOWS_GUIDES_FIELD_NUMBER: _ClassVar[int]
    REWARDS_ARE_UNORDERED_FIELD_NUMBER: _ClassVar[int]
    STEPS_FROM_TABLE_FIELD_NUMBER: _ClassVar[int]
    CAN_RESTORE_FIELD_NUMBER: _ClassVar[int]
    FIXED_REWARDS_FIELD_NUMBER: _ClassVar[int]
    NEEDS_SEEDING_FIELD_NUMBER: _ClassVar[int]
    protocol_version: int
    simulator: str
    fingerprint: str
    slots: int
    labels: _containers.RepeatedScalarFieldContainer[str]
    rewards: _containers.RepeatedScalarFieldContainer[str]
    can_expand: bool
    policies: _containers.RepeatedScalarFieldContainer[str]
    only_plays: bool
    longest_episode: int
    follows_guides: bool
    rewards_are_unordered: bool
    steps_from_table: bool
    can_restore: bool
    fixed_rewards: bool
    needs_seeding: bool
    def __init__(self, protocol_version: _Optional[int] = ..., simulator: _Optional[str] = ..., fingerprint: _Optional[str] = ..., slots: _Optional[int] = ..., labels: _Optional[_Iterable[str]] = ..., rewards: _Optional[_Iterable[str]] = ..., can_expand: _Optional[bool] = ..., policies: _Optional[_Iterable[str]] = ..., only_plays: _Optional[bool] = ..., longest_episode: _Optional[int] = ..., follows_guides: _Optional[bool] = ..., rewards_are_unordered: _Optional[bool] = ..., steps_from_table: _Optional[bool] = ..., can_restore: _Optional[bool] = ..., fixed_rewards: _Optional[bool] = ..., needs_seeding: _Optional[bool] = ...) -> None: ...

class Batch(_message.Message):
    __slots__ = ("id", "forget", "reset_slots", "seeds", "step_slots", "actions", "list_initial_states", "expand", "play", "follow", "orders", "order_slot")
    ID_FIELD_NUMBER: _ClassVar[int]
    FORGET_FIELD_NUMBER: _ClassVar[int]
    RESET_SLOTS_FIELD_NUMBER: _ClassVar[int]
    SEEDS_FIELD_NUMBER: _ClassVar[int]
    STEP_SLOTS_FIELD_NUMBER: _ClassVar[int]
    ACTIONS_FIELD_NUMBER: _ClassVar[int]
    LIST_INITIAL_STATES_FIELD_NUMBER: _ClassVar[int]
    EXPAND_FIELD_NUMBER: _ClassVar[int]
    PLAY_FIELD_NUMBER: _ClassVar[int]
    FOLLOW_FIELD_NUMBER: _ClassVar[int]
    ORDERS_FIELD_NUMBER: _ClassVar[int]
    ORDER_SLOT_FIELD_NUMBER: _ClassVar[int]
    id: int
    forget: bool
    reset_slots: _containers.RepeatedScalarFieldContainer[int]
    seeds: _containers.RepeatedScalarFieldContainer[int]
    step_slots: _containers.RepeatedScalarFieldContainer[int]
    actions: _containers.RepeatedScalarFieldContainer[int]
    list_initial_states: bool
    expand: _containers.RepeatedScalarFieldContainer[bytes]
    play: Play
    follow: Follow
    orders: _containers.RepeatedCompositeFieldContainer[Order]
    order_slot: int
    def __init__(self, id: _Optional[int] = ..., forget: _Optional[bool] = ..., reset_slots: _Optional[_Iterable[int]] = ..., seeds: _Optional[_Iterable[int]] = ..., step_slots: _Optional[_Iterable[int]] = ..., actions: _Optional[_Iterable[int]] = ..., list_initial_states: _Optional[bool] = ..., expand: _Optional[_Iterable[bytes]] = ..., play: _Optional[_Union[Play, _Mapping]] = ..., follow: _Optional[_Union[Follow, _Mapping]] = ..., orders: _Optional[_Iterable[_Union[Order, _Mapping]]] = ..., order_slot: _Optional[int] = ...) -> None: ...

class Results(_message.Message):
    __slots__ = ("id", "states", "reached", "rewards", "truncated_slots", "initial_states", "expansions", "failure", "episodes", "sequels", "tallies", "notes", "ignores_seeds")
    ID_FIELD_NUMBER: _ClassVar[int]
    STATES_FIELD_NUMBER: _ClassVar[int]
    REACHED_FIELD_NUMBER: _ClassVar[int]
    REWARDS_FIELD_NUMBER: _ClassVar[int]
    TRUNCATED_SLOTS_FIELD_NUMBER: _ClassVar[int]
    INITIAL_STATES_FIELD_NUMBER: _ClassVar[int]
    EXPANSIONS_FIELD_NUMBER: _ClassVar[int]
    FAILURE_FIELD_NUMBER: _ClassVar[int]
    EPISODES_FIELD_NUMBER: _ClassVar[int]
    SEQUELS_FIELD_NUMBER: _ClassVar[int]
    TALLIES_FIELD_NUMBER: _ClassVar[int]
    NOTES_FIELD_NUMBER: _ClassVar[int]
    IGNORES_SEEDS_FIELD_NUMBER: _ClassVar[int]
    id: int
    states: _containers.RepeatedCompositeFieldContainer[State]
    reached: _containers.RepeatedScalarFieldContainer[int]
    rewards: _containers.RepeatedScalarFieldContainer[float]
    truncated_slots: _containers.RepeatedScalarFieldContainer[int]
    initial_states: _containers.RepeatedScalarFieldContainer[int]
    expansions: _containers.RepeatedCompositeFieldContainer[Expansion]
    failure: Failure
    episodes: _containers.RepeatedCompositeFieldContainer[Episode]
    sequels: Sequels
    tallies: _containers.RepeatedCompositeFieldContainer[Tally]
    notes: _containers.RepeatedScalarFieldContainer[str]
    ignores_seeds: bool
    def __init__(self, id: _Optional[int] = ..., states: _Optional[_Iterable[_Union[State, _Mapping]]] = ..., reached: _Optional[_Iterable[int]] = ..., rewards: _Optional[_Iterable[float]] = ..., truncated_slots: _Optional[_Iterable[int]] = ..., initial_states: _Optional[_Iterable[int]] = ..., expansions: _Optional[_Iterable[_Union[Expansion, _Mapping]]] = ..., failure: _Optional[_Union[Failure, _Mapping]] = ..., episodes: _Optional[_Iterable[_Union[Episode, _Mapping]]] = ..., sequels: _Optional[_Union[Sequels, _Mapping]] = ..., tallies: _Optional[_Iterable[_Union[Tally, _Mapping]]] = ..., notes: _Optional[_Iterable[str]] = ..., ignores_seeds: _Optional[bool] = ...) -> None: ...

class State(_message.Message):
    __slots__ = ("data", "name", "actions", "labels")
    DATA_FIELD_NUMBER: _ClassVar[int]
    NAME_FIELD_NUMBER: _ClassVar[int]
    ACTIONS_FIELD_NUMBER: _ClassVar[int]
    LABELS_FIELD_NUMBER: _ClassVar[int]
    data: bytes
    name: str
    actions: _containers.RepeatedScalarFieldContainer[str]
    labels: _containers.RepeatedScalarFieldContainer[int]
    def __init__(self, data: _Optional[bytes] = ..., name: _Optional[str] = ..., actions: _Optional[_Iterable[str]] = ..., labels: _Optional[_Iterable[int]] = ...) -> None: ...

class Expansion(_message.Message):
    __slots__ = ("counts", "successors", "rewards")
    COUNTS_FIELD_NUMBER: _ClassVar[int]
    SUCCESSORS_FIELD_NUMBER: _ClassVar[int]
    REWARDS_FIELD_NUMBER: _ClassVar[int]
    counts: _containers.RepeatedScalarFieldContainer[int]
    successors: _containers.RepeatedScalarFieldContainer[int]
    rewards: _containers.RepeatedScalarFieldContainer[float]
    def __init__(self, counts: _Optional[_Iterable[int]] = ..., successors: _Optional[_Iterable[int]] = ..., rewards: _Optional[_Iterable[float]] = ...) -> None: ...

class Follow(_message.Message):
    __slots__ = ("guide", "anew", "cues", "modes", "generators", "steps", "most_steps", "rewards")
    GUIDE_FIELD_NUMBER: _ClassVar[int]
    ANEW_FIELD_NUMBER: _ClassVar[int]
    CUES_FIELD_NUMBER: _ClassVar[int]
    MODES_FIELD_NUMBER: _ClassVar[int]
    GENERATORS_FIELD_NUMBER: _ClassVar[int]
    STEPS_FIELD_NUMBER: _ClassVar[int]
    MOST_STEPS_FIELD_NUMBER: _ClassVar[int]
    REWARDS_FIELD_NUMBER: _ClassVar[int]
    guide: int
    anew: bool
    cues: Cues
    modes: _containers.RepeatedScalarFieldContainer[int]
    generators: _containers.RepeatedScalarFieldContainer[int]
    steps: _containers.RepeatedScalarFieldContainer[int]
    most_steps: int
    rewards: _containers.RepeatedScalarFieldContainer[int]
    def __init__(self, guide: _Optional[int] = ..., anew: _Optional[bool] = ..., cues: _Optional[_Union[Cues, _Mapping]] = ..., modes: _Optional[_Iterable[int]] = ..., generators: _Optional[_Iterable[int]] = ..., steps: _Optional[_Iterable[int]] = ..., most_steps: _Optional[int] = ..., rewards: _Optional[_Iterable[int]] = ...) -> None: ...

class Cues(_message.Message):
    __slots__ = ("modes", "states", "branch_counts", "up_to", "actions", "next_modes")
    MODES_FIELD_NUMBER: _ClassVar[int]
    STATES_FIELD_NUMBER: _ClassVar[int]
    BRANCH_COUNTS_FIELD_NUMBER: _ClassVar[int]
    UP_TO_FIELD_NUMBER: _ClassVar[int]
    ACTIONS_FIELD_NUMBER: _ClassVar[int]
    NEXT_MODES_FIELD_NUMBER: _ClassVar[int]
    modes: _containers.RepeatedScalarFieldContainer[int]
    states: _containers.RepeatedScalarFieldContainer[int]
    branch_counts: _containers.RepeatedScalarFieldContainer[int]
    up_to: _containers.RepeatedScalarFieldContainer[int]
    actions: _containers.RepeatedScalarFieldContainer[int]
    next_modes: _containers.RepeatedScalarFieldContainer[int]
    def __init__(self, modes: _Optional[_Iterable[int]] = ..., states: _Optional[_Iterable[int]] = ..., branch_counts: _Optional[_Iterable[int]] = ..., up_to: _Optional[_Iterable[int]] = ..., actions: _Optional[_Iterable[int]] = ..., next_modes: _Optional[_Iterable[int]] = ...) -> None: ...

class Sequels(_message.Message):
    __slots__ = ("lengths", "actions", "reached", "rewards")
    LENGTHS_FIELD_NUMBER: _ClassVar[int]
    ACTIONS_FIELD_NUMBER: _ClassVar[int]
    REACHED_FIELD_NUMBER: _ClassVar[int]
    REWARDS_FIELD_NUMBER: _ClassVar[int]
    lengths: _containers.RepeatedScalarFieldContainer[int]
    actions: _containers.RepeatedScalarFieldContainer[int]
    reached: _containers.RepeatedScalarFieldContainer[int]
    rewards: _containers.RepeatedScalarFieldContainer[float]
    def __init__(self, lengths: _Optional[_Iterable[int]] = ..., actions: _Optional[_Iterable[int]] = ..., reached: _Optional[_Iterable[int]] = ..., rewards: _Optional[_Iterable[float]] = ...) -> None: ...

class Order(_message.Message):
    __slots__ = ("state", "action", "count", "seed", "seed_bits")
    STATE_FIELD_NUMBER: _ClassVar[int]
    ACTION_FIELD_NUMBER: _ClassVar[int]
    COUNT_FIELD_NUMBER: _ClassVar[int]
    SEED_FIELD_NUMBER: _ClassVar[int]
    SEED_BITS_FIELD_NUMBER: _ClassVar[int]
    state: bytes
    action: int
    count: int
    seed: int
    seed_bits: int
    def __init__(self, state: _Optional[bytes] = ..., action: _Optional[int] = ..., count: _Optional[int] = ..., seed: _Optional[int] = ..., seed_bits: _Optional[int] = ...) -> None: ...

class Tally(_message.Message):
    __slots__ = ("reached", "counts", "rewards")
    REACHED_FIELD_NUMBER: _ClassVar[int]
    COUNTS_FIELD_NUMBER: _ClassVar[int]
    REWARDS_FIELD_NUMBER: _ClassVar[int]
    reached: _containers.RepeatedScalarFieldContainer[int]
    counts: _containers.RepeatedScalarFieldContainer[int]
    rewards: _containers.RepeatedScalarFieldContainer[float]
    def __init__(self, reached: _Optional[_Iterable[int]] = ..., counts: _Optional[_Iterable[int]] = ..., rewards: _Optional[_Iterable[float]] = ...) -> None: ...

class Play(_message.Message):
    __slots__ = ("seeds", "policies", "labels", "rewards", "max_steps", "needs")
    SEEDS_FIELD_NUMBER: _ClassVar[int]
    POLICIES_FIELD_NUMBER: _ClassVar[int]
    LABELS_FIELD_NUMBER: _ClassVar[int]
    REWARDS_FIELD_NUMBER: _ClassVar[int]
    MAX_STEPS_FIELD_NUMBER: _ClassVar[int]
    NEEDS_FIELD_NUMBER: _ClassVar[int]
    seeds: _containers.RepeatedScalarFieldContainer[int]
    policies: _containers.RepeatedScalarFieldContainer[int]
    labels: _containers.RepeatedScalarFieldContainer[int]
    rewards: _containers.RepeatedScalarFieldContainer[int]
    max_steps: int
    needs: _containers.RepeatedCompositeFieldContainer[Need]
    def __init__(self, seeds: _Optional[_Iterable[int]] = ..., policies: _Optional[_Iterable[int]] = ..., labels: _Optional[_Iterable[int]] = ..., rewards: _Optional[_Iterable[int]] = ..., max_steps: _Optional[int] = ..., needs: _Optional[_Iterable[_Union[Need, _Mapping]]] = ...) -> None: ...

class Need(_message.Message):
    __slots__ = ("steps", "mask", "label_sets")
    STEPS_FIELD_NUMBER: _ClassVar[int]
    MASK_FIELD_NUMBER: _ClassVar[int]
    LABEL_SETS_FIELD_NUMBER: _ClassVar[int]
    steps: int
    mask: int
    label_sets: _containers.RepeatedScalarFieldContainer[int]
    def __init__(self, steps: _Optional[int] = ..., mask: _Optional[int] = ..., label_sets: _Optional[_Iterable[int]] = ...) -> None: ...

class Episode(_message.Message):
    __slots__ = ("first_labels", "steps", "labels", "rewards", "repeats", "cut_off", "digest")
    FIRST_LABELS_FIELD_NUMBER: _ClassVar[int]
    STEPS_FIELD_NUMBER: _ClassVar[int]
    LABELS_FIELD_NUMBER: _ClassVar[int]
    REWARDS_FIELD_NUMBER: _ClassVar[int]
    REPEATS_FIELD_NUMBER: _ClassVar[int]
    CUT_OFF_FIELD_NUMBER: _ClassVar[int]
    DIGEST_FIELD_NUMBER: _ClassVar[int]
    first_labels: int
    steps: int
    labels: _containers.RepeatedScalarFieldContainer[int]
    rewards: _containers.RepeatedScalarFieldContainer[float]
    repeats: _containers.RepeatedScalarFieldContainer[int]
    cut_off: bool
    digest: int
    def __init__(self, first_labels: _Optional[int] = ..., steps: _Optional[int] = ..., labels: _Optional[_Iterable[int]] = ..., rewards: _Optional[_Iterable[float]] = ..., repeats: _Optional[_Iterable[int]] = ..., cut_off: _Optional[bool] = ..., digest: _Optional[int] = ...) -> None: ...

class Failure(_message.Message):
    __slots__ = ("message", "slot", "seed")
    MESSAGE_FIELD_NUMBER: _ClassVar[int]
    SLOT_FIELD_NUMBER: _ClassVar[int]
    SEED_FIELD_NUMBER: _ClassVar[int]
    message: str
    slot: int
    seed: int
    def __init__(self, message: _Optional[str] = ..., slot: _Optional[int] = ..., seed: _Optional[int] = ...) -> None: ...
