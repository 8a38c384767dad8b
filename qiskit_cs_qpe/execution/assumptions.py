"""The assumptions behind the cost of a run or a forecast, as the user reads them."""

from __future__ import annotations

OWN_TRANSPILER = "Your transpiler is not run, so its gates may differ."
FIRST_ROUND_ABOVE_CAPS = (
    "The first round is above max_shots or max_seconds, so the run would be refused. These figures "
    "are for no cap."
)


def about_gates(backend: str | None, scaled: bool) -> str:
    """How gates are counted."""
    if backend is not None:
        return f"Gates are counted as routed for {backend}."
    scaling = ", scaled up from stretches of one step" if scaled else ""
    return f"Gates are u and cx between any two qubits{scaling}."


def about_time(rep_delay: float | None) -> str:
    """How device time is counted; ``rep_delay`` is ``None`` if it cannot be."""
    if rep_delay is None:
        return "Device time needs a primitive whose backend reports durations."
    return (
        f"Device time is the backend's durations and {rep_delay * 1e6:g} µs between shots, without "
        "loading or queueing."
    )


def about_caps(round_number: int, shots: int, seconds: float) -> str:
    """A cap would stop a run that otherwise takes ``shots`` and ``seconds``."""
    time = f" and {seconds:,.3g} seconds" if seconds else ""
    return (
        f"A cap stops the run in round {round_number}, short of its aim. With none it takes "
        f"{shots:,} shots{time}."
    )


def about_excess(reason: str) -> str:
    """The run is past a limit."""
    return f"This call cannot run as it is: {reason}."


def about_synthesis(error: float, has_precision: bool) -> str:
    """How closely rotations are approximated by T gates; ``error`` is that of a whole circuit."""
    effect = "a level by a tenth of the precision" if has_precision else "its signal by that much"
    return (
        f"T gates are for a synthesis error of {error:.2g} in the deepest circuit, shared evenly "
        f"among its rotations. That moves {effect} at most."
    )
