"""What IBM Runtime's primitives run beyond the PUBs that they are given, by their options."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any

from qiskit.primitives import BaseEstimatorV2

from ..primitives.options import is_client_side, is_runtime, option, service_of

# The client's defaults, from its TwirlingOptions and ZneOptions.
_LEAST_SHOTS_PER_TWIRL = 64
_MOST_TWIRLS = 32
_NOISE_FACTORS = (1.0, 3.0, 5.0)
# Mitigation is not linear in the data, and calibrates with as many shots as one PUB has. With this
# many, the bias from its noise is about 0.1%.
_LEAST_MITIGATED_SHOTS = 1000
_CANCELLATION = "probabilistic error cancellation"


@dataclass(frozen=True)
class Overhead:
    """The twirling and error mitigation of a primitive. By default it runs each PUB as it is."""

    twirls_gates: bool = False
    twirls_measurements: bool = False
    twirls: int | None = None
    """The user's number of twirls of each PUB."""
    shots_per_twirl: int | None = None
    folds: tuple[float, ...] = (1.0,)
    """Zero-noise extrapolation runs each PUB once for each of these multiples of its gates."""
    calibrates: bool = False
    """Whether each job has a circuit that learns the readout error."""
    calibration_twirls: int | None = None
    uncounted: str | None = None
    """What else runs, in an amount that cannot be known beforehand."""

    @classmethod
    def of(cls, primitive: Any) -> Overhead:
        """Read the overhead of ``primitive`` from its current options."""
        client_side = is_client_side(primitive)
        # On a fake backend there is no server, so a server-side primitive ignores these options.
        if not client_side and not (is_runtime(primitive) and service_of(primitive)):
            return cls()
        estimates = isinstance(primitive, BaseEstimatorV2)
        level = option(primitive, "resilience_level", 1) if estimates else 0
        calibrates = option(primitive, "resilience.measure_mitigation", level >= 1)
        cancels = option(primitive, "resilience.pec_mitigation", False)
        folds = (1.0,)
        amplifies = False
        if option(primitive, "resilience.zne_mitigation", level >= 2):
            folds = tuple(option(primitive, "resilience.zne.noise_factors", _NOISE_FACTORS))
            amplifies = option(primitive, "resilience.zne.amplifier") == "pea"
        uncounted = None
        if cancels:
            uncounted = _CANCELLATION
        elif not client_side and (calibrates or amplifies):
            uncounted = "noise learning on IBM's side"
        forced = cancels or amplifies
        return cls(
            forced or option(primitive, "twirling.enable_gates", level >= 2),
            forced or calibrates or option(primitive, "twirling.enable_measure", level >= 1),
            option(primitive, "twirling.num_randomizations"),
            option(primitive, "twirling.shots_per_randomization"),
            (1.0,) * len(folds) if amplifies else folds,
            calibrates and client_side,
            option(primitive, "resilience.measure_noise_learning.num_randomizations"),
            uncounted,
        )

    @property
    def changes_shots(self) -> bool:
        """Whether other shots run than a PUB asks for."""
        return self.twirls_gates or self.twirls_measurements or len(self.folds) > 1

    @property
    def mitigates_gates(self) -> bool:
        """Whether the errors of gates are extrapolated away or cancelled."""
        return len(self.folds) > 1 or self.uncounted == _CANCELLATION

    @property
    def least_shots(self) -> int:
        """The fewest shots to which a PUB may be cut in order to share a job with others."""
        mitigates = self.calibrates or len(self.folds) > 1 or self.uncounted
        return _LEAST_MITIGATED_SHOTS if mitigates else 1

    @property
    def stretch(self) -> float:
        """The factor by which gate folding lengthens the mean shot."""
        return sum(self.folds) / len(self.folds)

    def executions(self, shots: int) -> int:
        """Return the shots that really run for a PUB that asks for ``shots``."""
        return len(self.folds) * math.prod(self._twirled(shots))

    def calibration(self, shots: int) -> int:
        """Return the shots of readout calibration in a job whose PUBs ask for ``shots`` each."""
        twirls, each = self._twirled(shots)
        return (self.calibration_twirls or twirls) * each if self.calibrates else 0

    def _twirled(self, shots: int) -> tuple[int, int]:
        """The number of twirls and the shots of each: ``shots`` rounded up to a product."""
        if not (self.twirls_gates or self.twirls_measurements):
            return 1, shots
        if self.twirls is not None:
            return self.twirls, self.shots_per_twirl or math.ceil(shots / self.twirls)
        each = self.shots_per_twirl or max(_LEAST_SHOTS_PER_TWIRL, math.ceil(shots / _MOST_TWIRLS))
        return math.ceil(shots / each), each
