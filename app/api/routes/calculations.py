"""Routes that store nothing but a job."""

from typing import Annotated, Any

from fastapi import APIRouter, Request, Response

from app.api import examples
from app.api.metrics import counted
from app.api.parameters import Database, Wait, zone_of
from app.api.responses import MAY_QUEUE, answer, performed
from app.inventory.decisions.decision import Decision
from app.inventory.decisions.snapshot import Snapshot
from app.inventory.fields import Model, extend
from app.inventory.item import Item
from app.inventory.planning.answers import Evaluation, Simulation, Solution
from app.inventory.planning.recommendation.answers import Recommendation
from app.inventory.planning.sensitivity import Sensitivity
from app.inventory.policies.kind import Kind
from app.inventory.policies.registry import KINDS, OPTIONS, AnyPolicy
from app.services.compute import decision_on
from app.services.errors import NotFoundError
from app.services.planning.calculations import Evaluate, Recommend, Simulate, Solve, Sweep

deciding = APIRouter(tags=["Decide"])
choosing = APIRouter(tags=["Choose a policy"])
solving = APIRouter(tags=["Solve one kind"])

_ON_POLICY = {"item": examples.ITEM, "policy": examples.POLICY}


class Decide(Model):
    item: Item
    policy: AnyPolicy
    snapshot: Snapshot


class _SolveRequest(Model):
    item: Item


@deciding.post("/decide", response_model=Decision, summary="Decide on a snapshot")
async def decide(
    request: Request,
    body: Annotated[
        Decide,
        examples.body(
            "A part that runs out before its next delivery", _ON_POLICY | {"snapshot": examples.SNAPSHOT}
        ),
    ],
) -> Response:
    """Order now? From the emergency source? How much, and why? Nothing is stored."""
    return answer(counted(await decision_on(body.item, body.policy, body.snapshot.in_utc(zone_of(request)))))


@choosing.post(
    "/recommend",
    response_model=Recommendation,
    responses=MAY_QUEUE,
    summary="Find the best policy of any kind",
)
async def recommend(
    database: Database,
    wait: Wait,
    task: Annotated[
        Recommend,
        examples.body(
            "A part with a two-day source", {"item": examples.FAST_SOURCE, "options": {"effort": "quick"}}
        ),
    ],
) -> Response:
    """Tunes every kind that the item allows, and measures the saving against the best single source."""
    return await performed(database, task, wait)


@choosing.post(
    "/evaluate", response_model=Evaluation, responses=MAY_QUEUE, summary="Cost and service of a policy"
)
async def evaluate(
    database: Database,
    wait: Wait,
    task: Annotated[
        Evaluate, examples.body("A plain (R, Q)", _ON_POLICY | {"policy": examples.POLICY | {"kind": "rq"}})
    ],
) -> Response:
    """By formula where one applies, otherwise by simulation. `method` says which."""
    return await performed(database, task, wait)


@choosing.post("/simulate", response_model=Simulation, responses=MAY_QUEUE, summary="Simulate a policy")
async def simulate(
    database: Database,
    wait: Wait,
    task: Annotated[Simulate, examples.body("The run-out rule", _ON_POLICY | {"options": {"seed": 1}})],
) -> Response:
    """Runs the very rules that make decisions on random demand, and gives 95% intervals."""
    return await performed(database, task, wait)


@choosing.post(
    "/sensitivity", response_model=Sensitivity, responses=MAY_QUEUE, summary="Vary one field of an item"
)
async def sensitivity(
    database: Database,
    wait: Wait,
    task: Annotated[
        Sweep,
        examples.body(
            "Three emergency prices",
            {
                **KINDS["dual_index"].example,
                "kinds": ["rq", "dual_index"],
                "field": "emergency.unit_cost",
                "values": [390, 431, 600],
            },
        ),
    ],
) -> Response:
    """Solves each kind at each value."""
    return await performed(database, task, wait)


def _add_solver(kind: Kind[Any]) -> None:
    name, options = kind.policy.__name__, OPTIONS[kind.name]
    request = extend(_SolveRequest, f"Solve{name}", options=(options, options()))
    solution = extend(Solution, f"{name}Solution", policy=(kind.policy, ...))

    async def solve(database: Database, wait: Wait, body: Any) -> Response:
        task = Solve(kind=kind.name, item=body.item, options=body.options.model_dump(exclude_unset=True))
        return await performed(database, task, wait)

    solve.__annotations__["body"] = Annotated[request, examples.body(kind.title, kind.example)]
    methods = ", ".join(f"`{method}`" for method in kind.methods)
    solving.add_api_route(
        f"/solve/{kind.name}",
        solve,
        methods=["POST"],
        name=f"solve_{kind.name}",
        summary=kind.title,
        description=f"{kind.summary}\n\nMethods, the default first: {methods}.",
        response_model=solution,
        responses=MAY_QUEUE,
    )


for _kind in KINDS.values():
    _add_solver(_kind)


@solving.post("/solve/{kind}", include_in_schema=False)
async def unknown_kind(kind: str) -> Response:
    raise NotFoundError(f"There is no such policy kind. The kinds are: {', '.join(KINDS)}.")
