"""The analytic engine's code for each system: a module or a folder that registers a `Solver`."""

from simqueue.model.registry import import_all

import_all(__name__, __path__)
