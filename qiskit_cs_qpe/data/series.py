"""A series: the powers of one step, measured one way."""

from __future__ import annotations

from dataclasses import dataclass, replace

from ..problem.response import KICKED

ANCILLA = "ancilla"
REFERENCE = "reference"
READOUT = "readout"
"""Circuits that only read a setting's qubits, in a known basis state that the power numbers."""

# With errors that turn a value by 0.05 from twirl to twirl, 400 shots of each keep that spread
# within the shot noise. Fewer than 4 twirls cannot show it; more than 64 only cost upload time.
_SHOTS_PER_TWIRL = 400
FEWEST_TWIRLS = 4
MOST_TWIRLS = 64


def wanted_twirls(shots: int) -> int:
    """Return how many twirled copies should share ``shots``, evenly or not."""
    pairs = round(shots / _SHOTS_PER_TWIRL / 2)
    return min(max(2 * pairs, FEWEST_TWIRLS), MOST_TWIRLS, shots)


@dataclass(frozen=True)
class Series:
    """Which step is repeated, and with which circuits. The defaults describe a plain unitary."""

    time_step: float = 1.0
    """The time that one power covers."""
    reps: int = 1
    """How often the product formula is repeated within one power."""
    circuits: str = ANCILLA
    """Whether an ancilla controls the evolution, or a reference state takes its place."""
    twirled: bool = False
    """Whether the circuits are protected against coherent errors."""
    setting: int | None = None
    """Which group of the observables' terms is read from the system, if any."""
    kick: int | None = None
    """Which term of a response's perturbation kicks the state, if any."""
    folds: int = 1
    """The odd factor by which the gates are repeated, to amplify their noise."""

    @property
    def trotter_step(self) -> float:
        """δ, the time that one repetition of the formula covers."""
        return self.time_step / self.reps

    @property
    def is_calibration(self) -> bool:
        """Whether these circuits measure the readout error of a setting."""
        is_unkicked = self.circuits == KICKED and self.kick is None
        return (self.circuits == READOUT or is_unkicked) and self.setting is not None

    @property
    def without_setting(self) -> Series:
        """The plainest series of this kind and step, whose layout serves all the others."""
        if self.circuits == KICKED:
            return replace(self, setting=None, kick=None, folds=1)
        circuits = ANCILLA if self.is_calibration else self.circuits
        return replace(self, circuits=circuits, setting=None)

    def round_shots(self, shots: int) -> int:
        """Round ``shots`` up to a number that this series' twirled copies share evenly."""
        while self.twirled and shots and shots % wanted_twirls(shots):
            shots += 1
        return shots
