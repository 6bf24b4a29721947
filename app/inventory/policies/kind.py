"""What a policy kind consists of. Routes, decisions, the simulator and the tuner know only this."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, ClassVar, Generic, Literal, NamedTuple, TypeVar

from app.inventory.demand.curve import Curve
from app.inventory.errors import InputError
from app.inventory.fields import Model
from app.inventory.item import Item
from app.inventory.policies.options import SolveOptions
from app.inventory.results import Notice, Performance, figure
from app.inventory.rules.quantities import no_advice
from app.inventory.rules.state import (
    PARAMETER_COUNT,
    Advice,
    Lookup,
    Parameters,
    Rule,
    State,
    Terms,
    compilable,
)

SIMULATION = "simulation"
TUNED = "tuned"

Basis = Literal["position", "emergency_position", "level"]
_THRESHOLDS: dict[str, Basis] = {
    **dict.fromkeys(("reorder_point", "order_up_to", "regular_level"), "position"),
    **dict.fromkeys(("expedite_point", "expedite_level", "emergency_point", "emergency_level"), "level"),
    "run_out_level": "level",
}


class Policy(Model):
    has_full_position: ClassVar[bool] = True
    """False where that height follows the demand ahead. `full_position` is then a stock to start from."""

    kind: str

    def numbers(self) -> Sequence[float]:
        """The parameters in the order in which the kind's rules unpack them."""
        raise NotImplementedError

    def parameters(self) -> Parameters:
        """`numbers`, padded so that the compiled simulator sees one type for every kind."""
        numbers = tuple(map(float, self.numbers()))
        return numbers + (0.0,) * (PARAMETER_COUNT - len(numbers))

    def batch(self) -> float:
        """The fixed regular order quantity; 0 when orders vary."""
        return 0.0

    def full_position(self) -> float:
        """The highest position that regular orders reach."""
        raise NotImplementedError

    def trigger(self) -> float:
        """The reorder point, or the position at which the regular rule acts as if it had one."""
        return float(getattr(self, "reorder_point", self.full_position() - (self.batch() or 1)))

    def effort(self) -> float:
        """How long the emergency rule takes with these parameters, relative to the kind's `rule_cost`."""
        return 1.0

    def buffer_target(self) -> float:
        return 0.0

    def thresholds(self) -> dict[str, Basis]:
        """The parameters that are heights of stock, and what each is compared with."""
        return {name: _THRESHOLDS[name] for name in type(self).model_fields if name in _THRESHOLDS}

    def usual_order(self, item: Item) -> float:
        top = self.full_position()
        return float(max(self.batch(), top - getattr(self, "reorder_point", top)))

    @property
    def uses_emergency(self) -> bool:
        """For a kind that may do without: whether this policy makes emergency orders."""
        return False

    def completed(self, item: Item, curve: Curve | None = None) -> "Policy":
        """With the parameters that were left to follow from the item, or from its forecast as of now."""
        return self

    def period(self, item: Item) -> float:
        """The review period under this policy."""
        return item.review_period

    def check(self, item: Item) -> None:
        """Raise InputError if the policy cannot run on this item."""


P = TypeVar("P", bound=Policy)
Live = tuple[Terms, State]


class Situation(NamedTuple):
    """What a rule saw, for the sentence that explains its advice."""

    item: Item
    parameters: Parameters
    terms: Terms
    state: State
    advice: Advice
    policy: Policy

    def span(self, time: float) -> str:
        days = figure(time / self.item.day, 3)
        return f"{days} day{'' if days == '1' else 's'}"


@dataclass(frozen=True)
class Side:
    """One of a kind's two rules, and the comparison behind its advice in a buyer's words."""

    rule: Rule
    explain: Callable[[Situation], str]
    live: Rule | None = None
    """The same rule in a form that answers a single snapshot sooner."""
    notices: Callable[[Situation], list[Notice]] | None = None
    """What a live decision should say of how its advice was made."""


@dataclass(frozen=True)
class Assessment:
    performance: Performance
    warnings: Sequence[Notice] = ()
    extras: Mapping[str, float] = field(default_factory=dict)
    """Further fields of the answer."""


@dataclass(frozen=True)
class Formula(Generic[P]):
    assess: Callable[[Item, P], Assessment]
    """Raises NotApplicableError where the formula has nothing to say."""
    assumptions: str
    exact: Callable[[Item], bool] = lambda item: False
    """Whether, for this item, it gives what an endless simulation would."""


@dataclass(frozen=True)
class Proposal(Generic[P]):
    policy: P
    warnings: Sequence[Notice] = ()
    assessment: Assessment | None = None
    """By the solver's formula, where solving has worked it out already."""


@dataclass(frozen=True)
class Grid(Generic[P]):
    """Policies to simulate, of which the cheapest that meets the target wins."""

    points: Sequence[tuple[dict[str, float], P]]
    """The settings that led to each policy, and the policy."""


@dataclass(frozen=True)
class Solver(Generic[P]):
    propose: Callable[[Item, Any], Proposal[P] | Grid[P]]
    """Takes the item and the kind's options."""
    formula: str = SIMULATION
    """What gives the proposal's performance."""


@dataclass(frozen=True)
class Knob:
    """A parameter that the tuner may turn."""

    name: str
    scale: float
    """A change that matters."""
    step: float = 0.0
    low: float = float("-inf")
    high: float = float("inf")
    ratio: bool = False
    """Turned by factors: `scale` is the logarithm of one."""
    chance: bool = False
    """Turned by factors of its odds."""
    above: str = ""
    """Another knob, from whose value this one counts, so that turning that one carries this one along."""


@dataclass(frozen=True)
class Space(Generic[P]):
    starts: Sequence[P]
    knobs: Sequence[Knob]
    """The first one raises service when it is raised."""


@compilable
def never(parameters: Parameters, terms: Terms, state: State) -> Advice:
    return no_advice()


@dataclass(frozen=True, kw_only=True)
class Kind(Generic[P]):
    policy: type[P]
    title: str
    summary: str
    example: dict[str, Any]
    """A request for `/v1/solve/{kind}` that runs as it stands."""
    idle: dict[str, Any]
    """The parameters of a policy that holds no stock, for an item without demand."""
    on_paper: bool = True
    """Whether a buyer can follow the rule without a computer."""
    special_case_of: str | None = None
    """A kind that can do all that this one can, so that a recommendation need not try it."""

    regular: Side
    emergency: Side | None = None
    action: Literal["order", "transfer", "expedite"] = "order"
    emergency_first: bool = False
    acts_between_reviews: bool = False
    """Whether the emergency rule also runs in the steps between two reviews."""
    buys_shortages: bool = False
    """Whether unmet demand always waits, because the emergency source serves it."""
    lookup: Callable[[Item, P, Live | None], Lookup] | None = None
    """The rule's table. A live decision needs it for one state only; the simulator needs all."""
    regular_looks_up: bool = False
    """Whether the regular rule reads that table too."""
    schedule: Callable[[Item, P, Curve, int], Lookup] | None = None
    """For a kind that follows the forecast: both rules' table, for this many reviews."""
    with_emergency: "Kind[P] | None" = None
    """Where emergency orders are optional: the kind as it is for a policy that makes them."""
    quiet_above: Callable[[P, Terms], float] = lambda policy, terms: math.inf
    """A level above which the emergency rule never acts. The simulator does not ask it there."""
    trials: int = 1
    """About how often the emergency rule goes through the open orders, at worst."""
    rule_cost: float = 1.0
    """How long the emergency rule takes, relative to a simple one. Simulation budgets allow for it."""

    regular_cost: float = 0.0
    """What the regular rule takes for each open order, in events of a plain simulation."""
    simulated: bool = True
    """False for a kind that plans a single period."""

    options: type[SolveOptions] = SolveOptions
    options_in_contest: Callable[[Item], Mapping[str, Any]] = lambda item: {}
    """The options with which a recommendation solves it."""
    require_promise: Callable[[Item], None] = lambda item: None
    """Raises InputError for an item on which the kind has no hope of winning a recommendation."""
    solvers: Mapping[str, Solver[P]] = field(default_factory=dict)
    defaults: Sequence[str] = ()
    """The methods tried when none is named: the first that applies answers. Else the first solver."""
    formulas: Mapping[str, Formula[P]] = field(default_factory=dict)
    """The first is the default for evaluation; without one that applies, the policy is simulated."""
    space: Callable[[Item, Any], Space[P]] | None = None
    """What the method `tuned` searches. None for a kind without that method."""

    @property
    def name(self) -> str:
        name: str = self.policy.model_fields["kind"].annotation.__args__[0]  # type: ignore[union-attr]
        return name

    @property
    def methods(self) -> list[str]:
        """Every way to solve, the default first."""
        return list(dict.fromkeys([*self.defaults, *self.solvers, *([TUNED] if self.space else [])]))

    def loses_demand(self, item: Item) -> bool:
        return item.unmet_demand == "lost" and not self.buys_shortages

    def check_item(self, item: Item) -> None:
        """Raise InputError if the item lacks the source that the emergency rule draws on."""
        if self.emergency:
            _ = item.buffer_store if self.action == "transfer" else item.emergency_source

    def check(self, item: Item, policy: P) -> None:
        self.check_item(item)
        policy.check(item)
        lost = self.loses_demand(item)
        if lost and item.demand.mean and getattr(policy, "reorder_point", 0) < 0 and not self.emergency:
            raise InputError(
                "policy.reorder_point",
                "Must be at least 0 when unmet demand is lost: the position never falls below 0, "
                "so this policy would never order",
            )
