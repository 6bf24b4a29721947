"""The sentences that explain the advice of `time_phased`."""

from scipy import special

from app.inventory.demand.curve import MEAN
from app.inventory.policies.kind import Situation
from app.inventory.results import figure, percent
from app.inventory.rules import phased


def explain_regular(seen: Situation) -> str:
    parameters, terms, state = seen.parameters, seen.terms, seen.state
    row = terms.lookup.values[0]
    wanted, relieved = phased.wanted_position(parameters, terms, state, row)
    sentence = (
        f"The forecast is {figure(row[phased.REGULAR_TABLE + MEAN], 3)} for the "
        f"{seen.span(terms.lead_time + terms.review_period)} until a later order could arrive"
    )
    if relieved >= 0.05:
        fate = "be lost" if parameters[2] == phased.NEVER else "fall to emergency orders"
        either = " or be lost" if terms.loses_demand and parameters[2] != phased.NEVER else ""
        sentence += f", of which about {figure(relieved, 2)} will {fate}{either}"
    chance = percent(round(float(special.expit(parameters[0] + row[phased.SHIFT])), 5))
    falling = ", lowered because demand falls afterwards," if row[phased.SHIFT] < -0.05 else ""
    sentence += (
        f". Covering it with a chance of {chance}{falling} takes {figure(wanted)}, and the position is "
        f"{figure(state.position)}"
    )
    if seen.advice.needed and row[phased.COVER] >= 0.5:
        return f"{sentence}. Another {figure(row[phased.COVER], 3)} lasts {seen.span(parameters[1])} longer"
    return sentence


def explain_emergency(seen: Situation) -> str:
    terms, row = seen.terms, seen.terms.lookup.values[0]
    needed, when, extra = phased.gaps(seen.parameters, terms, seen.state, row)
    if not seen.advice.needed:
        sentence = (
            f"Stock and arrivals cover the forecast of {figure(row[phased.EMERGENCY_TABLE + MEAN], 3)} "
            f"in the {seen.span(phased.emergency_reach(terms))} until a later order could take over"
        )
        far_sighted = (*seen.parameters[:3], terms.lead_time)
        needed, when, _ = phased.gaps(far_sighted, terms, seen.state, row)
        coming = (
            f". About {figure(needed, 3)} will be lacking in {seen.span(when)}, but that order can still wait"
        )
        return sentence + coming if needed > 0 else sentence
    sentence = f"By the forecast, stock and arrivals are {figure(needed)} too few in {seen.span(when)}"
    return f"{sentence}, and {figure(extra)} more after that" if extra else sentence
