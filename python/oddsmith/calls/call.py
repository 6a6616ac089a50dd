"""One call from a simulator to its bounds."""

import functools
import re
from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING, Any, overload

from ..jobs.result import Result, Results
from ..policy.batched import Batched, as_policy, is_batched
from ..serving.service import USUAL_SLOTS, Service
from ..serving.worker import default_name
from .session import CallSettings, run_job

if TYPE_CHECKING:
    from typing_extensions import Unpack

Several = list[str] | tuple[str, ...]

TOTAL_RETURN = "R=? [C]"
# A worker has two batches in flight, and each should refill a batched policy's rows once.
BATCHES_IN_A_ROUND = 4


class CompareSettings(CallSettings, total=False):
    slots: int


class CheckSettings(CompareSettings, total=False):
    policy: Any
    policies: Mapping[str, Any] | None


@overload
def check(
    simulator: Callable[[], Any], property: str, **settings: "Unpack[CheckSettings]"
) -> Result: ...
@overload
def check(
    simulator: Callable[[], Any], property: Several, **settings: "Unpack[CheckSettings]"
) -> Results: ...
def check(
    simulator: Callable[[], Any],
    property: str | Several,
    *,
    policy: Any = None,
    policies: Mapping[str, Any] | None = None,
    slots: int = USUAL_SLOTS,
    **given: "Unpack[CallSettings]",
) -> Result | Results:
    """Bounds a property, or a list of them, of a `Simulator`, given by its class or a factory.

    The settings are the job flags with underscores, such as `epsilon`, `delta`, `seed`, `p_min`,
    `return_range`, `max_episodes` and `timeout`. `workers` is the number of processes, this one
    included, and `connect` a daemon to use in place of a private one. `progress` turns the bar on
    or off. A `policy` from state to action makes the job opaque, unless `knowledge` or `p_min`
    says otherwise and the policy is deterministic. `policies` has several, by name. `trust_seeds`
    skips the trial of whether seeds fix episodes.

    Ctrl-C returns the bounds so far. The simulator's exceptions are raised here, with a `seed`.
    """
    settings: dict[str, Any] = dict(given)
    policy, policies = sort_policies(policy, policies, settings)
    steps = str(settings.get("knowledge")).lower() != "opaque"
    build = functools.partial(Service.of, simulator, slots, policy, policies, steps)
    return run_job(build, default_name(simulator), property, **settings)


def compare(
    simulator: Callable[[], Any],
    new: Any,
    old: Any,
    property: str = TOTAL_RETURN,
    **settings: "Unpack[CompareSettings]",
) -> Result:
    """Bounds the property under the policy `new` minus that under `old`, on the same seeds.

    Without `epsilon` it stops once the sign is known, and `verdict` says whether `new` is greater.
    """
    question = difference(property, settings)
    return check(simulator, question, policies={"new": new, "old": old}, **settings)


def difference(property: str, settings: Mapping[str, Any]) -> str:
    if not isinstance(property, str):
        raise TypeError("compare takes one property; for several, give policies= by name")
    if settings.get("epsilon") is None:
        property = re.sub(r"=\s*\?", ">0", property, count=1)
    return f'{property} under "new" - "old"'


def asks_for_steps(settings: Mapping[str, Any]) -> bool:
    if settings.get("knowledge") is not None:
        return str(settings["knowledge"]).lower() != "opaque"
    return settings.get("p_min") is not None or str(settings.get("access")).lower() == "restore"


def sort_policies(
    policy: Any, policies: Mapping[str, Any] | None, settings: dict[str, Any]
) -> tuple[Any, Mapping[str, Any] | None]:
    """A policy that single steps follow, or policies to play. It adds the settings that suit them.

    Stepping asks a policy once for each state, so it is right only for a deterministic one. It is
    used only where the user asks for it, and the trial agrees.
    """
    if policy is None and policies is None:
        return None, None
    if policy is not None and policies is not None:
        raise TypeError("give either policy or policies")
    if asks_for_steps(settings):
        if policies is not None or is_batched(policy):
            raise ValueError(
                "named and batched policies are for opaque jobs; "
                "leave out knowledge, p_min and access"
            )
        return policy, None
    settings["knowledge"] = "opaque"
    given = {"policy": policy} if policies is None else dict(policies)
    played = {name: as_policy(one) for name, one in given.items()}
    size = max((one.size for one in played.values() if isinstance(one, Batched)), default=1)
    if size > 1 and settings.get("lookahead") is None:
        settings["lookahead"] = BATCHES_IN_A_ROUND * size
    return None, played
