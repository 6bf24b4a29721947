"""Every policy kind. A new kind is its module and one line here."""

from collections.abc import Mapping
from functools import reduce
from operator import or_
from typing import TYPE_CHECKING, Annotated, Any, Literal

from pydantic import Field

from app.inventory.errors import read_as
from app.inventory.fields import extend
from app.inventory.policies import (
    base_stock,
    dual_index,
    dual_reorder,
    eoq,
    min_max,
    newsvendor,
    optimal,
    order_up_to,
    order_up_to_either,
    periodic_emergency,
    projected_stock,
    rq,
    rq_buffer,
    rq_expedite,
    rq_horizon,
    rq_lookahead,
    rq_lost_sales,
    rq_run_out,
    rq_rush,
    rq_state_dependent,
    time_phased,
    two_reorder_points,
)
from app.inventory.policies.kind import Kind, Policy
from app.inventory.policies.options import SolveOptions

_ALL: list[Kind[Any]] = [
    rq.KIND,
    rq_buffer.KIND,
    rq_rush.KIND,
    dual_index.KIND,
    dual_reorder.KIND,
    rq_run_out.KIND,
    rq_horizon.SHORT,
    rq_horizon.LONG,
    rq_lost_sales.KIND,
    rq_lookahead.KIND,
    rq_expedite.KIND,
    two_reorder_points.KIND,
    periodic_emergency.KIND,
    base_stock.KIND,
    order_up_to.KIND,
    min_max.KIND,
    eoq.KIND,
    newsvendor.KIND,
    time_phased.KIND,
    projected_stock.KIND,
    rq_state_dependent.KIND,
    order_up_to_either.KIND,
    optimal.KIND,
]

KINDS = {kind.name: kind for kind in _ALL}


def kind_of(policy: Policy) -> Kind[Any]:
    kind = KINDS[policy.kind]
    return kind.with_emergency if kind.with_emergency and policy.uses_emergency else kind


# The options of each kind, with its own methods as the choices.
OPTIONS: dict[str, type[SolveOptions]] = {
    name: extend(
        kind.options,
        f"{kind.policy.__name__}Options",
        method=(
            Literal[tuple(kind.methods)] | None,
            Field(None, description=f"By default `{kind.methods[0]}`."),
        ),
    )
    for name, kind in KINDS.items()
}


def options_for(name: str, given: Mapping[str, Any]) -> SolveOptions:
    """Read options whose kind was not known when the request was parsed."""
    return read_as(OPTIONS[name], given, "options")


if TYPE_CHECKING:
    AnyPolicy = Policy
    KindName = str
else:
    AnyPolicy = Annotated[reduce(or_, (kind.policy for kind in _ALL)), Field(discriminator="kind")]
    KindName = Literal[tuple(KINDS)]
