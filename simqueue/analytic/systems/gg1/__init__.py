"""The GI/G/1 queue: contour integrals where the transforms are known, and Galerkin's method otherwise."""

from collections.abc import Mapping
from typing import ClassVar

import numpy as np

from simqueue.analytic.solver import Approximation, Law, Solver, solvers
from simqueue.analytic.systems.gg1 import contour, discrete, formulas, moments
from simqueue.analytic.systems.gg1.contour_law import InvertedLaw
from simqueue.analytic.systems.gg1.law import GalerkinLaw
from simqueue.analytic.systems.gg1.refinement import Refiner
from simqueue.analytic.systems.gg1.result import TOLERANCE, Waiting, checked
from simqueue.model import Measure
from simqueue.model.systems.gg1 import GG1


@solvers.register(GG1)
class GG1Solver(Solver[GG1]):
    approximations: ClassVar[Mapping[str, Approximation]] = {
        "kingman": Approximation(formulas.kingman, law=formulas.KingmanLaw),
        "klb": Approximation(formulas.klb),
        "classical": Approximation(formulas.classical, scaled_walk=formulas.scaled_walk),
        "uniform": Approximation(formulas.uniform),
    }

    def solve(self) -> Waiting:
        system = self.system
        if system.never_backlogged:
            return Waiting(0, 0, 1, 0, 0.0)
        if system.discrete:
            return checked(system, discrete.solve(system))
        return checked(system, contour.solve(system) or moments.solve(system, Refiner(system))[0])

    def law(self) -> Law:
        system = self.system
        if system.never_backlogged:
            return discrete.AtomsLaw(np.zeros(0), np.zeros(0), 0.0)
        if system.discrete:
            return discrete.law(system)
        decays = all(part.shift <= system.interarrival.low for part in system.service.gammas)
        if decays and (measures := contour.solve(system)):
            return InvertedLaw(system, checked(system, measures))
        return GalerkinLaw(system)

    def tolerance(self, measure: Measure) -> float:
        system = self.system
        if measure.kind != "summary":
            return TOLERANCE
        return max(10 * self.solve().error, 1e-12) if not system.never_backlogged else 0.0
