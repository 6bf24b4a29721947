"""Calculations on an item that comes with the request. They store nothing but a job."""

from typing import Annotated, Any

from pydantic import Field

from app.inventory.errors import InputError
from app.inventory.fields import Model, Name, Number
from app.inventory.item import Item
from app.inventory.planning.evaluation import evaluate, require_costs, simulate, simulation_plan
from app.inventory.planning.recommendation.answers import RecommendOptions
from app.inventory.planning.recommendation.recommend import check_recommendable
from app.inventory.planning.recommending import recommend_at_best_price
from app.inventory.planning.sensitivity import sensitivity, variants
from app.inventory.planning.solving import solve
from app.inventory.policies.options import EvaluateOptions, SimulateOptions, SolveOptions
from app.inventory.policies.registry import KINDS, OPTIONS, AnyPolicy, KindName, options_for
from app.services.jobs.task import Task


class Solve(Task):
    type = "solve"
    may_be_light = True

    kind: KindName
    item: Item
    options: dict[str, Any]

    def calculate(self) -> Model:
        return solve(self.kind, self.item, options_for(self.kind, self.options))


class Evaluate(Task):
    type = "evaluate"
    may_be_light = True

    item: Item
    policy: AnyPolicy
    options: EvaluateOptions = EvaluateOptions()

    def calculate(self) -> Model:
        return evaluate(self.item, self.policy, self.options)


class Simulate(Task):
    type = "simulate"

    item: Item
    policy: AnyPolicy
    options: SimulateOptions = SimulateOptions()

    def check(self) -> None:
        simulation_plan(self.item, self.policy, self.options)

    def calculate(self) -> Model:
        return simulate(self.item, self.policy, self.options)


class Recommend(Task):
    type = "recommend"

    item: Item
    options: RecommendOptions = RecommendOptions()

    def check(self) -> None:
        check_recommendable(self.item)

    def calculate(self) -> Model:
        return recommend_at_best_price(self.item, self.options)


class Sweep(Task):
    type = "sensitivity"

    item: Item
    kinds: Annotated[list[KindName], Field(min_length=1, max_length=50)]
    field: Name
    """A number of the item, such as `emergency.unit_cost`."""
    values: Annotated[list[Number], Field(min_length=1, max_length=200)]
    options: dict[str, Any] = {}
    """Options for solving. Each kind takes those that it knows, and a `method` only if it has it."""

    def _options(self) -> dict[str, SolveOptions]:
        def takes(kind: str, name: str, value: Any) -> bool:
            return value in KINDS[kind].methods if name == "method" else name in OPTIONS[kind].model_fields

        for name, value in self.options.items():
            if not any(takes(kind, name, value) for kind in self.kinds):
                options_for(self.kinds[0], {name: value})
        return {
            kind: options_for(
                kind, {name: value for name, value in self.options.items() if takes(kind, name, value)}
            )
            for kind in self.kinds
        }

    def check(self) -> None:
        items, failures = variants(self.item, self.field, self.values), []
        for kind in self._options():
            for item in items:
                try:
                    return require_costs(KINDS[kind], item)
                except InputError as error:
                    failures.append(error)
        raise failures[0]

    def calculate(self) -> Model:
        return sensitivity(self.item, self._options(), self.field, self.values)
