"""The registry's regular rules behind one compilable function.

They are few and small, and run after every demand, so they are compiled into the engine.
Emergency rules are compiled apart, and the engine calls the one that it is given.
"""

from collections.abc import Callable

from app.inventory.policies.registry import KINDS
from app.inventory.rules.quantities import no_advice
from app.inventory.rules.state import Advice, Parameters, Rule, State, Terms, compilable

Dispatch = Callable[[int, Parameters, Terms, State], Advice]

REGULAR_RULES = list(dict.fromkeys(kind.regular.rule for kind in KINDS.values()))


@compilable
def _no_rule(index: int, parameters: Parameters, terms: Terms, state: State) -> Advice:
    return no_advice()


def _chain(position: int) -> Dispatch:
    """numba cannot index a list of functions, so each link tries one rule and passes on."""
    if position == len(REGULAR_RULES):
        return _no_rule
    rule: Rule = REGULAR_RULES[position]
    later = _chain(position + 1)

    def ask(index: int, parameters: Parameters, terms: Terms, state: State) -> Advice:
        return rule(parameters, terms, state) if index == position else later(index, parameters, terms, state)

    return compilable(ask)


ask_regular = _chain(0)
