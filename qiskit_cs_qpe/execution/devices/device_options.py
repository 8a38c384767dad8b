"""The user's choice of circuits and twirling on a device."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ...data.series import ANCILLA, REFERENCE


@dataclass(frozen=True)
class DeviceOptions:
    """Which circuits run on a device, and how they are protected.

    Args:
        circuits: ``"ancilla"``, ``"reference"``, or ``"auto"`` to choose by the backend's errors.
        twirling: Whether to twirl two-qubit gates and protect waiting qubits. By default that is
            done wherever the backend reports gate errors.
    """

    circuits: str = "auto"
    twirling: bool | None = None

    def __post_init__(self) -> None:
        if self.circuits not in ("auto", ANCILLA, REFERENCE):
            raise ValueError(
                f'circuits must be "auto", "ancilla" or "reference", not {self.circuits!r}.'
            )
        if not isinstance(self.twirling, bool | np.bool_ | None):
            raise TypeError(f"twirling must be True, False or None, not {self.twirling!r}.")
