"""The fit's diagnostics in words, each with what to change."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np

from ...data.measurements import Context
from ..estimate import Estimate
from ..fit.diagnostics import Diagnostic, Kind
from .wording import SECOND_ANGLE, Advice, Words, advice_for


def about_diagnostics(estimate: Estimate, words: Words) -> list[str]:
    """Return the warnings of the diagnostics, except that of decay, which ``device.py`` words."""
    worded_apart = Kind.DECAY, Kind.FAINT
    findings = [each for each in estimate.diagnostics if each.kind not in worded_apart]
    texts = [_describe(each, estimate, words) for each in findings]
    return texts + _faint_levels(estimate) + _unplaced_levels(estimate)


def _unplaced_levels(estimate: Estimate) -> list[str]:
    """The warning that one quadrature is flat in the phase of a level, as a cosine is at 0."""
    spectrum = estimate.spectrum
    if not spectrum.has_level or not spectrum.likelihood.points.has_one_axis:
        return []
    resolution = spectrum.likelihood.resolution(spectrum.fit.model)
    return [
        f"The data say little about the place of the level at {value:.6g}. {SECOND_ANGLE}."
        for value, level in zip(estimate.levels, estimate.reported, strict=True)
        if level.margins.min() > resolution and not level.diagnostics
    ]


def _faint_levels(estimate: Estimate) -> list[str]:
    """One warning for all the levels that are probable but not certain. It names the lowest."""
    phases = [each.phases[0] for each in estimate.diagnostics if each.kind is Kind.FAINT]
    if not phases:
        return []
    lowest = estimate.axis.resolved(np.array(phases)).min()
    lower = "lower " if lowest < estimate.levels[0] else ""
    others = f", and {len(phases) - 1} more" if len(phases) > 1 else ""
    return [
        f"There may be a {lower}level near {lowest:.6g}{others}, too faint to be sure of. Lower "
        "min_overlap or raise shots, or prepare a state closer to that level."
    ]


def _describe(finding: Diagnostic, estimate: Estimate, words: Words) -> str:
    """Word one diagnostic."""
    values = estimate.axis.resolved(np.array(finding.phases, dtype=float))
    places = [f"{value:.6g}" for value in values]
    numbers = finding.numbers
    advice = advice_for(estimate)
    more_powers = _against_aliases(estimate, advice)
    match finding.kind:
        case Kind.NO_GRID_SOLUTION:
            return f"{finding.reason} The levels come from the off-grid fit alone."
        case Kind.NO_LEVEL:
            return _no_level(numbers, advice)
        case Kind.MISFIT:
            return _misfit(numbers, advice)
        case Kind.ROTATION:
            return _rotation(numbers, estimate)
        case Kind.MOVABLE:
            return (
                f"Another phase fits about as well: the level at {places[0]} could be at "
                f"{places[1]} instead. {more_powers}."
            )
        case Kind.ALIAS if not places:
            return (
                f"Other phases may fit as well: {numbers['values']:.0f} values are too few to be "
                f"sure of so many levels. {more_powers}."
            )
        case Kind.ALIAS:
            return (
                "Other phases fit about as well: a whole set of levels could be shifted together, "
                f"the one at {places[0]} to {places[1]}. {more_powers}."
            )
        case Kind.FOLDED:
            return _folded(values[0], numbers["shift"], estimate.context)
        case Kind.LOW_WEIGHT:
            return _low_weight(numbers, estimate.context, words)
        case Kind.DENSE:
            return _dense(places, estimate, words)
        case Kind.FALSE_GAP:
            return _false_gap(numbers["min_gap"], places, estimate)
        case Kind.FALSE_RANGE:
            return (
                f"The data contradict energy_range=({numbers['low']:g}, {numbers['high']:g}): a "
                f"wanted level is at {places[0]}. Widen energy_range or leave it out."
            )
        case Kind.UNCONFIRMED:
            return (
                f"Too few Trotter steps show the level at {places[0]}, so it may be an alias, and "
                "its interval is wide. Measure more, if jobs were cut short. " + advice.to_confirm
            )
        case Kind.UNRESOLVED:
            return _unresolved(places, advice)
    raise ValueError(f"{finding.kind} has no text of its own.")


def _false_gap(stated: float, places: list[str], estimate: Estimate) -> str:
    evidence = f"the peak at {places[0]} does not fit as one level"
    if len(places) > 1:
        evidence = f"there are levels at {places[0]} and {places[1]}"
    # If a lower level is missing, the gap may be true of that one instead.
    reaches_lower = estimate.intervals[0, 0] <= estimate.levels[0] - stated
    if estimate.axis.is_ordered and (reaches_lower or estimate.may_miss_a_level):
        return (
            f"A lower level is missing, or else min_gap={stated:g} is false: {evidence}. The "
            "intervals do not rely on min_gap. To tell which, raise max_power and any caps."
        )
    return (
        f"The data contradict min_gap={stated:g}: {evidence}. The intervals do not rely on it. "
        "Lower min_gap or leave it out."
    )


def _low_weight(numbers: Mapping[str, float], context: Context, words: Words) -> str:
    weight = numbers["weight"]
    relation = "is not clearly above"
    if context.statements.is_overlap_stated:
        relation = "contradicts" if numbers["is_sure"] else "is probably below"
    return (
        f"The {words.wanted} level has a weight of {weight:.2g}, which {relation} "
        f"min_overlap={context.min_overlap:g}, and levels of so low a weight may be missed. Lower "
        f"min_overlap to {weight / 2:.2g}, or prepare a state closer to the wanted level."
    )


def _rotation(numbers: Mapping[str, float], estimate: Estimate) -> str:
    part = estimate.search.part
    # The fit sees the conjugates of the values at negative powers.
    angle = numbers["angle"] if part.powers.max() > 0 else -numbers["angle"]
    cure = "multiply the values by exp(−i·error)" if part.angles is None else "add it to angles"
    return (
        f"The ancilla's angle seems to be off by {angle:.3g} ± {numbers['error']:.2g} rad at every "
        f"power. The fit allows for that, with wider intervals. Calibrate that error, and {cure}."
    )


def _folded(energy: float, shift: float, context: Context) -> str:
    text = (
        f"The peak at {energy:.6g} may be an alias of a level near {energy + shift:.6g}, or hide "
        "one, so the intervals are widened."
    )
    advice = "Use a shorter time_step"
    if context.energy and context.energy.reach:
        # Half of the circle then lies between the spectrum's ends, which any depth tells apart.
        advice = f"Use a time_step of {np.pi / 2 / context.energy.reach:.3g} or less"
    if context.statements.energy_range is not None:
        advice += ", or an energy_range in which no other peak can be the wanted level"
        if not context.statements.is_overlap_stated:
            advice += ". With min_overlap, lighter peaks in the range do not count"
    return f"{text} {advice}."


def _dense(places: list[str], estimate: Estimate, words: Words) -> str:
    evidence = "the signal is more than noise, but no level accounts for it"
    if places:
        evidence = (
            f"the peak at {places[0]} is one of many light ones, and each may be several levels "
            f"below min_overlap={estimate.context.min_overlap:g}"
        )
    cure = "For one level, prepare a state closer to it."
    return f"The spectrum is dense: {evidence}.{words.as_curve} {cure}"


def _against_aliases(estimate: Estimate, advice: Advice) -> str:
    """What to measure, so that other phases no longer fit as well."""
    points = estimate.spectrum.likelihood.points
    cures = []
    if points.has_one_axis:
        cures.append(SECOND_ANGLE)
    if (factor := np.gcd.reduce(points.powers)) > 1 and len(np.unique(points.powers)) > 1:
        cures.append(f"All powers are multiples of {factor}, so measure some that are not")
    return ". ".join(cures) or f"Measure more distinct powers ({advice.more_powers})"


def _no_level(numbers: Mapping[str, float], advice: Advice) -> str:
    if "min_weight" in numbers:
        return (
            f"The data hold no significant level of weight {numbers['min_weight']:g} or more; "
            "the dominant one is reported. Lower min_weight."
        )
    return (
        f"The data hold no significant level, so the value reported is a guess. "
        f"{advice.to_see_more}, prepare a state closer to an eigenstate or, on a device, lower "
        "max_power."
    )


def _misfit(numbers: Mapping[str, float], advice: Advice) -> str:
    if "total_weight" in numbers:
        return (
            f"The model does not fit the data: the weights add up to "
            f"{numbers['total_weight']:.2f}, not at most 1, and are scaled down. Check how the "
            "values are normalised."
        )
    if "noise_ratio" in numbers:
        size = f"{numbers['noise_ratio']:.1f} times the shot noise"
    else:
        size = f"{numbers['unexplained_share']:.0%} of the signal's power"
    return (
        f"The model does not fit the data: the residuals are {size}, and the intervals are "
        f"widened to match. The state may hold many weak levels (raise {advice.more_powers}), or "
        "the device has errors other than decay and readout error (lower max_power)."
    )


def _unresolved(places: list[str], advice: Advice) -> str:
    if len(places) == 1:
        return (
            f"The peak at {places[0]} is probably two unresolved levels, and its interval is "
            f"widened to span both. {advice.to_separate}"
        )
    return (
        f"The levels at {places[0]} and {places[1]} share one peak, and further unresolved levels "
        f"in it would shift them by more than their intervals. {advice.to_separate}"
    )
