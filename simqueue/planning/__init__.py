"""From observed counts to a capacity, with a check on the model."""

from simqueue.planning.fitting import fit
from simqueue.planning.observed import replay
from simqueue.planning.sizing import size

__all__ = ["fit", "replay", "size"]
