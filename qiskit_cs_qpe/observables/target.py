"""Energies with observables on their levels, as a target of the loop."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from ..circuits.factory import CircuitFactory
from ..common.validation import read_only
from ..compressed_sensing.recovery_options import RecoveryOptions
from ..compressed_sensing.solver import SparseSolver
from ..data.batch import Batch, CircuitKey
from ..data.design import Design
from ..data.measurements import Context, Measurements, ObservableContext
from ..data.readings import Reading
from ..execution.costs.resources import Resources
from ..levels.energies import analyse_energies
from ..levels.planning.initial_design import GAP_TURN
from ..levels.result import HamiltonianResult
from ..levels.table import Column
from ..levels.target import Energies, LevelRehearsal
from ..problem.problems import HamiltonianProblem
from ..problem.request import Request
from ..runs.settings import Settings
from ..runs.target import PlainTarget, Probe
from .expectation_values import ObservedLevels, estimate_observables
from .pair_terms import KnownLevels
from .planner import ObservablePlanner
from .warnings import about_floors, about_observables, about_shared_peaks

# An observable's circuits last 4π/min_gap, in Trotter steps a third as long. At 30/min_gap the
# energy's circuits are still no deeper than those, and need far fewer shots.
_GAP_TURN = 30.0


@dataclass(frozen=True)
class ObservedEnergies(PlainTarget):
    """The lowest energies of a Hamiltonian, and each observable on those levels."""

    problem: HamiltonianProblem
    request: Request

    def design(self, settings: Settings, probe: Probe) -> Design:
        design = self._energies.design(settings, probe)
        floors = about_floors(self.problem.observables, probe(design.ordering).device)
        return replace(design, warnings=(*design.warnings, *floors))

    def context(self, common: Context, factory: CircuitFactory) -> Context:
        """Return ``common`` with what the analysis needs to know of the observables."""
        design = common.design
        observables = self.problem.observables
        norms = observables.norms(factory.settings)
        has_error = len(design.series) > 1 or design.trotter.margin
        order = factory.steps.state_order if has_error else None
        bases = map(factory.basis, range(len(norms)) if design.device.readout else ())
        tables = (basis.outcomes(basis.calibration_states).tolist() for basis in bases)
        ideal = tuple(tuple(map(tuple, table)) for table in tables)
        losses = design.end_loss, design.device.gate_loss
        own = ObservableContext(observables.infos, norms, order, *losses, ideal)
        return replace(common, observables=own)

    def planner(self, context: Context, settings: Settings) -> ObservablePlanner:
        return ObservablePlanner(self._energies.planner(context, settings))

    def rehearsal(self, context: Context) -> LevelRehearsal:
        return _JointRehearsal(context, self.problem)

    @staticmethod
    def analyse(
        data: Measurements, options: RecoveryOptions, solver: SparseSolver
    ) -> ObservedLevels:
        levels = analyse_energies(data, options, solver)
        context = data.context.observables
        found = context and estimate_observables(data.joint_parts, KnownLevels.of(levels), context)
        return ObservedLevels(levels, found or ())

    @staticmethod
    def report(
        data: Measurements, known: ObservedLevels, resources: Resources
    ) -> HamiltonianResult:
        result = Energies.report(data, known.levels, resources)
        columns = (
            Column(o.info.name, read_only(o.values), o.half_widths) for o in known.observables
        )
        return replace(
            result,
            warnings=(*result.warnings, *about_observables(known)),
            _notes=(*result._notes, *about_shared_peaks(known.levels)),
            _columns=tuple(columns),
        )

    @property
    def _energies(self) -> Energies:
        is_conserved = all(info.conserved for info in self.problem.observables.infos)
        return Energies(self.problem, self.request, GAP_TURN if is_conserved else _GAP_TURN)


class _JointRehearsal(LevelRehearsal):
    """Made-up levels, on which each observable is 0."""

    def reading(self, circuit: CircuitKey, shots: int, rng: np.random.Generator) -> Reading:
        reading = super().reading(circuit, shots, rng)
        setting = circuit.series.setting
        context = self.context.observables
        if setting is None or context is None:
            return reading
        if circuit.series.is_calibration:
            ideal = context.ideal_readouts[setting][circuit.power - 1]
            return Reading(1.0, shots, shots, 1.0, tuple((o, o, o**2) for o in ideal))
        # One shot deviates by half of the most that it could, the 1-norm of the terms read.
        sizes = [norm / 2 for norm in context.norms[setting] if norm]
        moments = ((rng.normal(0, size / shots**0.5), 0.0, size**2) for size in sizes)
        return reading._replace(moments=tuple(moments))

    def assumptions(self, batches: list[Batch], is_adaptive: bool) -> list[str]:
        texts = super().assumptions(batches, is_adaptive)
        if any(part.series.setting is not None for batch in batches for part in batch.parts):
            texts.insert(1, "Each shot of an observable's terms deviates by half of their 1-norm.")
        return texts
