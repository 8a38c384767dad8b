"""The words in which warnings differ, by the axis and by the policy for intervals."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ...data.design import PROFILE, SHARP
from ..estimate import Estimate


class Words(NamedTuple):
    """How to speak of the levels on one axis."""

    quantity: str
    time: str
    wanted: str
    beside_wanted: str
    where_missing: tuple[str, str]
    """Where a missing level would matter, if one level is wanted and if several are."""
    or_as_curve: str = ""
    as_curve: str = ""


PHASE_WORDS = Words("eigenphase", "power", "dominant", "from a reported one", ("", ""))
ENERGY_WORDS = Words(
    "eigenvalue",
    "evolution time",
    "lowest",
    "below the lowest one",
    (" below the lowest one", " among the wanted ones"),
    ", or get it as a curve from estimate_spectrum",
    " estimate_spectrum gives it as a curve.",
)


SECOND_ANGLE = "All data are at one ancilla angle, so measure a quarter turn from it too"


class Advice(NamedTuple):
    """What to change. A run with a precision chooses its own shots, so its advice differs."""

    to_go_deeper: str
    to_separate: str
    to_see_more: str
    to_rule_out: str
    to_confirm: str
    more_powers: str = "num_samples"
    """The argument that gives more distinct powers."""


_ADVICE = {
    SHARP: Advice(
        "raise max_power",
        "Raise max_power to separate them.",
        "Raise shots and num_samples",
        "Pass precision to keep measuring, or raise both num_samples and shots.",
        "Raise num_samples, or pass precision so that the run keeps measuring.",
    ),
    PROFILE: Advice(
        "ask for a finer precision",
        "To separate them, pass a finer precision, and raise max_power if you set it.",
        "Lower min_overlap",
        "Raise max_power and the caps in JobOptions, or else num_samples.",
        'Otherwise pass trotter_error="bound".',
    ),
}


def advice_for(estimate: Estimate) -> Advice:
    """Return the advice that suits the run's policy, and the powers that it has measured."""
    design = estimate.context.design
    advice = _ADVICE[design.policy]
    points = estimate.spectrum.likelihood.points
    if points.has_one_axis:
        return advice._replace(
            to_see_more=f"{SECOND_ANGLE}. Otherwise raise shots", to_rule_out=f"{SECOND_ANGLE}."
        )
    powers = np.unique(points.powers[points.steps == 0])
    if len(powers) < powers[-1] or design.device.is_noisy:
        return advice
    # Every power is measured already, so only deeper circuits give more of them.
    return advice._replace(
        to_see_more=f"{advice.to_see_more.removesuffix(' and num_samples')} and raise max_power",
        to_rule_out=advice.to_rule_out.replace("num_samples and", "max_power and"),
        more_powers="max_power",
    )
