"""Whether a run can go on from a stored signal."""

from __future__ import annotations

from ..data.design import Design
from ..data.measurements import Measurements
from ..data.series import ANCILLA, REFERENCE
from ..execution.devices.device_options import DeviceOptions
from ..problem.problems import Problem
from ..problem.request import Request

_SAME_ARGUMENTS = "Pass the arguments that its first round was prepared with, or leave signal out."
# If the bound on Trotter error takes more than this share of the precision, too little is left for
# shot noise. A step that the user fixed has the same limit.
_MOST_BOUND_SHARE = 0.9


def require_same_problem(data: Measurements, problem: Problem, tag: str) -> None:
    """Refuse a signal that no run on ``problem``, whose digest is ``tag``, can go on from."""
    context = data.context
    if any(part.shots is None or part.angles is not None for part in data.parts):
        raise ValueError(
            "signal must have known shots in the two quadratures, for a run to go on from it."
        )
    if not context.design.series and (problem.energy_scale or context.energy):
        raise ValueError(
            "signal does not say which Trotter steps it was measured with, so no run can go on "
            "from it. Pass a signal from this call's own experiments, or leave signal out."
        )
    # Old runs on the built-in simulator have no digest, which leaves their energy scale to go by.
    ours, theirs = (s and (s.constant, s.centre) for s in (problem.energy_scale, context.energy))
    if context.problem != tag and (context.problem or ours != theirs):
        raise ValueError(
            "signal belongs to a different problem: its operator, state or observables differ. "
            + _SAME_ARGUMENTS
        )


def continued_design(data: Measurements, request: Request) -> Design | None:
    """Return the design that a run from ``data`` keeps, or ``None`` if it needs a new one.

    Raises:
        ValueError: If the data were measured for a request that excludes this one.
    """
    design = data.context.design
    precision = request.precision
    if data.context.subject != request.subject:
        raise ValueError(
            f"signal was measured for {data.context.subject}, and this call is not. "
            + _SAME_ARGUMENTS
        )
    if not design.series:
        return None
    if request.is_implied:
        return design
    if precision is None:
        if design.is_adaptive:
            raise ValueError(
                f"signal is from a run with precision={data.context.precision:g}, but this call "
                f"has no precision. {_SAME_ARGUMENTS}"
            )
        return design
    if data.context.energy is None:
        # Any powers of a unitary are as good a start as a survey.
        return design if design.is_adaptive else None
    is_too_coarse = design.aim is None and design.trotter.margin > _MOST_BOUND_SHARE * precision
    if not design.is_adaptive or is_too_coarse:
        raise ValueError(
            f"The Trotter steps of signal were not chosen for precision={precision:g}, and a run "
            f"keeps its steps. {_SAME_ARGUMENTS}"
        )
    return design


def require_same_circuits(data: Measurements, design: Design) -> None:
    """Refuse a unitary's signal whose kind of circuits or twirling differs from ``design``'s."""
    own = data.parts[0].series
    if data.context.energy is None and own != design.series[0]:
        raise ValueError(
            f"signal was measured with {own.circuits} circuits, with{'' if own.twirled else 'out'} "
            f"twirling, and a run keeps its kind of circuits. Pass "
            f'DeviceOptions(circuits="{own.circuits}", twirling={own.twirled}), or leave '
            "signal out."
        )


def about_kept_circuits(design: Design, device: DeviceOptions) -> list[str]:
    """Return a warning if ``device`` asks for other circuits than a run has begun with."""
    first = design.series[0]
    is_other_kind = {device.circuits, first.circuits} == {ANCILLA, REFERENCE}
    if not is_other_kind and device.twirling in (None, first.twirled):
        return []
    return [
        "DeviceOptions has no effect, because the run keeps the circuits that it began with. "
        "For other circuits, choose another checkpoint."
    ]


def about_kept_ceiling(design: Design, max_power: int | None) -> list[str]:
    """Return a warning if ``max_power`` is not the ceiling that a run has begun with."""
    if max_power is None or not design.rules.ceiling_is_max_power:
        return []
    # A device's noise can put the ceiling below max_power.
    if max_power == design.ceiling or (design.device.is_noisy and max_power > design.ceiling):
        return []
    return [
        f"max_power={max_power} has no effect, because the run keeps the ceiling of "
        f"{design.ceiling:,} that it began with. {_SAME_ARGUMENTS}"
    ]
