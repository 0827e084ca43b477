"""The Monte Carlo engine's code for each system: a module that registers a `Walk` or a `Simulator`."""

from simqueue.model.registry import import_all

import_all(__name__, __path__)
