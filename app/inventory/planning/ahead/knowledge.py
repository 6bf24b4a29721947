"""What a plan learns from a catalogue: how to forecast it, and how to correct the formula for it."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass
from typing import Any, Self

from app.inventory.forecasting import features
from app.inventory.forecasting.forecaster import Forecaster
from app.inventory.forecasting.grains import Grain
from app.inventory.forecasting.learnt import Networks
from app.inventory.item import Item
from app.inventory.planning.ahead.calibration import calibrate
from app.inventory.planning.ahead.correction import Aim, Correction

# Networks start afresh after this long, or when the catalogue has grown or shrunk by this share.
_MOST_DAYS_TO_CATCH_UP = 370
_CHANGE_OF_SIZE = 0.3


@dataclass(frozen=True)
class Knowledge:
    end: int
    """Nothing from this day on went into it."""
    items: int
    """In the catalogue then."""
    networks: Networks | None
    """None for a catalogue that is too small to learn from."""
    corrections: dict[Aim, Correction]

    def suits(self, items: int) -> bool:
        return abs(items - self.items) <= _CHANGE_OF_SIZE * self.items

    def is_current(self, grain: Grain, end: int, items: int, aims: Collection[Aim]) -> bool:
        """For a history that ends on this day."""
        is_recent = end - self.end < 0.9 * grain.period_days
        return is_recent and self.suits(items) and all(aim in self.corrections for aim in aims)

    def document(self) -> dict[str, Any]:
        return {
            "version": features.VERSION,
            "end": self.end,
            "items": self.items,
            "networks": self.networks.document() if self.networks else None,
            "corrections": {aim: one.model_dump() for aim, one in self.corrections.items()},
        }

    @classmethod
    def from_document(cls, document: dict[str, Any]) -> Self | None:
        """None if it was made for other features, and has to be learnt anew."""
        if document["version"] != features.VERSION:
            return None
        networks = Networks.from_document(document["networks"]) if document["networks"] else None
        corrections = {aim: Correction(**fields) for aim, fields in document["corrections"].items()}
        return cls(document["end"], document["items"], networks, corrections)


def study(
    forecaster: Forecaster, items: Sequence[Item | None], size: int, earlier: Knowledge | None
) -> Knowledge:
    """`items` belong to the panel's rows, which are a sample of a catalogue of this `size`."""
    end, networks, new_periods = max(forecaster.panel.ends), None, 0.0
    if earlier and 0 <= end - earlier.end <= _MOST_DAYS_TO_CATCH_UP and earlier.suits(size):
        networks, new_periods = earlier.networks, (end - earlier.end) / forecaster.panel.grain.period_days
    networks = forecaster.learn(networks, new_periods)
    return Knowledge(end, size, networks, calibrate(forecaster, networks, items))
