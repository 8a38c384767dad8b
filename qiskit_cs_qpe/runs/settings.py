"""The estimator's arguments, checked."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from qiskit.primitives import BaseEstimatorV2, BaseSamplerV2

from ..common.limits import MAX_DISTINCT_POWERS, MAX_POWER, MAX_SHOTS
from ..common.progress import Progress
from ..common.validation import count, require_type
from ..compressed_sensing.recovery_options import RecoveryOptions
from ..compressed_sensing.solver import SparseSolver
from ..execution.compiler import Toolchain
from ..execution.devices.device_options import DeviceOptions
from ..execution.jobs.caps import Caps
from ..execution.jobs.job_options import JobOptions
from ..execution.primitive_source import PrimitiveSource
from ..execution.primitives.options import backend_of
from ..execution.source import Source
from ..problem.request import DEPTH, GATES
from ..simulation.simulator import Simulator


@dataclass
class Settings:
    """The arguments of :class:`CompressedSensingPhaseEstimation`, which describes each.

    Raises:
        ValueError: If an argument is out of range, or both primitives are given.
        TypeError: If an argument has the wrong type.
    """

    max_power: int | None
    sampler: BaseSamplerV2 | None
    estimator: BaseEstimatorV2 | None
    num_samples: int | None
    shots: int | None
    rounds: int
    solver: SparseSolver
    recovery: RecoveryOptions
    transpiler: Any
    transpiler_options: Mapping[str, Any] | None
    jobs: JobOptions
    seed: int | np.random.Generator | None
    callback: Callable[[Progress], object] | None
    device: DeviceOptions
    minimize: str

    def __post_init__(self) -> None:
        if isinstance(self.max_power, BaseSamplerV2 | BaseEstimatorV2):
            raise TypeError("The first argument is max_power. Pass a primitive by its keyword.")
        if isinstance(self.sampler, BaseEstimatorV2):
            raise TypeError("sampler must be a BaseSamplerV2. An Estimator goes in estimator.")
        for name, limit, advice in [
            ("max_power", MAX_POWER, "Lower it, and spend shots for more precision."),
            ("num_samples", MAX_DISTINCT_POWERS // 2, "Lower it, and raise shots instead."),
            ("shots", MAX_SHOTS, "Lower it, and raise max_power for more precision."),
        ]:
            if getattr(self, name) is not None:
                setattr(self, name, count(name, getattr(self, name), limit, advice))
        self.rounds = count("rounds", self.rounds, 2, "Pass precision for further rounds.")
        if self.minimize not in (DEPTH, GATES):
            raise ValueError(f'minimize must be "depth" or "gates", not {self.minimize!r}.')
        if self.sampler is not None and self.estimator is not None:
            raise ValueError("Pass a sampler or an estimator, not both.")
        require_type("sampler", self.sampler, BaseSamplerV2)
        require_type("estimator", self.estimator, BaseEstimatorV2)
        require_type("recovery", self.recovery, RecoveryOptions)
        require_type("device", self.device, DeviceOptions)
        require_type("jobs", self.jobs, JobOptions)
        require_type("transpiler_options", self.transpiler_options, Mapping)
        if self.transpiler is not None and not callable(getattr(self.transpiler, "run", None)):
            raise TypeError("transpiler must have a run method, as a PassManager does.")
        if self.transpiler is None and self.transpiler_options:
            raise ValueError("transpiler_options are passed to a transpiler, but none is given.")
        if self.callback is not None and not callable(self.callback):
            raise TypeError(f"callback must be callable, not {self.callback!r}.")
        if not isinstance(self.seed, int | np.integer | np.random.Generator | None):
            raise TypeError(f"seed must be an integer or a NumPy Generator, not {self.seed!r}.")
        if isinstance(self.seed, int | np.integer) and self.seed < 0:
            raise ValueError(f"seed must not be negative, but is {self.seed}.")

    @property
    def primitive(self) -> BaseSamplerV2 | BaseEstimatorV2 | None:
        """The Sampler or the Estimator; ``None`` for the built-in simulator."""
        return self.estimator if self.sampler is None else self.sampler

    @property
    def source(self) -> type[Source]:
        """Where the readings come from."""
        if self.primitive is None:
            return Simulator
        return PrimitiveSource

    @property
    def caps(self) -> Caps:
        """The limits on what the run may spend."""
        return Caps(self.jobs, self.toolchain, shots_are_fixed=self.shots is not None)

    @property
    def toolchain(self) -> Toolchain:
        """The settings that turn a round into circuits for the primitive."""
        return Toolchain(
            self.estimator is None,
            backend_of(self.primitive),
            self.transpiler,
            self.transpiler_options,
            self.jobs.max_circuits,
            self.device,
            self.primitive,
        )
