"""Which of the fitted levels are reported, which are wanted, and where others could hide."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ..data.measurements import Context
from .estimate import Estimate
from .fit.diagnostics import Diagnostic, Kind
from .fit.likelihood import Likelihood
from .fit.model import Model
from .fit.spectrum import SIGMAS_95, Level, Spectrum
from .hidden_levels import HiddenLevels


def report_phases(spectrum: Spectrum, context: Context, min_weight: float) -> Estimate:
    """Return a unitary's levels of weight ``min_weight`` or more. The heaviest is wanted."""
    levels = certain = _certain(spectrum)
    diagnostics = list(spectrum.diagnostics)
    if spectrum.has_level:
        levels, diagnostics = _above(min_weight, certain)
        diagnostics += [each for level in levels for each in level.diagnostics]
        diagnostics += _about_the_answer(spectrum, context)

    def canonical(level: Level) -> Level:
        """A phase that cannot be told from 1 is reported as 0."""
        phase = level.phase % 1
        wraps = phase >= 1 or (spectrum.has_level and phase > 0.9 and phase + level.margins[1] >= 1)
        return replace(level, phase=phase - wraps)

    hidden = None
    if spectrum.has_level:
        by_weight = sorted(certain, key=lambda level: -level.weight)
        model = spectrum.fit.model
        hidden = _hidden(spectrum, context, model, certain, by_weight, by_weight[:1], (0.0, 1.0))
        if context.guaranteed:
            # The circuits were chosen for the heaviest levels, and not for those below min_overlap.
            unreported = _unreported_weight(spectrum, context, levels)
            levels = [
                each
                if each is by_weight[0] or each.may_reach(hidden.weight)
                else spectrum.cautious(each, unreported)
                for each in levels
            ]
    levels = sorted(map(canonical, levels), key=lambda level: level.phase)
    heaviest = int(np.argmax([level.weight for level in levels]))
    return Estimate(context, spectrum, tuple(levels), (heaviest,), tuple(diagnostics), hidden)


def report_energies(spectrum: Spectrum, context: Context, min_weight: float) -> Estimate:
    """Return a Hamiltonian's levels of weight ``min_weight`` or more.

    The targets are the lowest of them, and the ``num_levels`` lowest that reach ``min_overlap``.
    """
    spectrum, model = _unwrapped(spectrum, context)
    if not spectrum.has_level:
        return Estimate(context, spectrum, spectrum.levels, (0,), spectrum.diagnostics)
    certain = _certain(spectrum)
    weight = _sought_weight(model, context)
    levels, diagnostics = _above(min_weight, certain)
    wanted = [level for level in levels if level.may_reach(weight)][: context.num_levels]

    # Where the circuits were chosen for the targets, other levels are reported only if sure.
    planned = context.guaranteed or context.expansion is not None
    if planned:
        reportable = [
            each for each in levels if each in wanted or spectrum.is_reportable(each, weight)
        ]
        levels = reportable or levels
    targets = sorted({0, *map(levels.index, wanted)})
    low, high = _phase_range(spectrum.likelihood, context)
    complete = len(wanted) == context.num_levels or context.num_levels == 1
    last_wanted = levels[targets[-1]].phase if complete else min(low, levels[-1].phase)

    for index in targets if planned else range(len(levels)):
        diagnostics += levels[index].diagnostics
    in_range = [each for each in spectrum.levels if each.phase >= last_wanted]
    left_out = [each for each in in_range if each not in levels and each.weight >= min_weight]
    # A level that is left out matters if it could be the lowest, or be one of those asked for.
    for level in left_out:
        if level.phase > levels[0].phase or level.may_reach(weight):
            alternatives = tuple(other for each in level.diagnostics for other in each.alternatives)
            diagnostics.append(Diagnostic(Kind.FAINT, (level.phase,), alternatives=alternatives))
    diagnostics += _about_the_answer(spectrum, context)

    known = [level for level in certain if level not in left_out]
    examined = [level for level in levels if level in in_range or not planned]
    span = (last_wanted if planned else min(low, levels[-1].phase), max(high, levels[0].phase))
    hidden = _hidden(spectrum, context, model, known, examined, wanted, span)
    if planned:
        levels = _with_caution(spectrum, context, levels, wanted)
    return Estimate(context, spectrum, tuple(levels), tuple(targets), tuple(diagnostics), hidden)


def _hidden(
    spectrum: Spectrum,
    context: Context,
    model: Model,
    known: list[Level],
    examined: list[Level],
    wanted: list[Level],
    span: tuple[float, float],
) -> HiddenLevels:
    """The test for hidden levels.

    Args:
        spectrum: The fit.
        context: What the user has stated.
        model: The fitted levels, with the phases that ``span`` is in.
        known: The levels that are taken to exist.
        examined: Those whose peaks may be several levels, the most important first.
        wanted: Those to which a stated gap applies.
        span: The phases to test.
    """
    likelihood = spectrum.likelihood
    members = [member for level in known for member in level.members]
    errors = {
        members.index(member): min(level.margins.min() / SIGMAS_95, likelihood.resolution(model))
        for level in examined
        for member in level.members
    }
    unit = Estimate(context, spectrum, (), (), ()).unit
    gap = (context.statements.min_gap or 0.0) / unit
    # A degenerate level that the Trotter steps split is not isolated at those steps.
    isolated = [level.members[0] for level in wanted if len(level.members) == 1]
    return HiddenLevels(
        likelihood,
        model.select(members),
        _sought_weight(model, context),
        centres=np.array(list(errors)),
        errors=np.array(list(errors.values())),
        span=span,
        may_decay=context.noise.expects_decay,
        gaps=gap * np.isin(members, isolated),
        is_circle=context.energy is None,
        precision=(context.precision or 0.0) / unit,
    )


def _sought_weight(model: Model, context: Context) -> float:
    """``min_overlap`` as the signal shows it. Device errors scale all weights down alike."""
    return context.min_overlap * context.noise.signal_left(float(model.weights.sum()), model.decay)


def _above(floor: float, levels: list[Level]) -> tuple[list[Level], list[Diagnostic]]:
    """The levels that reach ``min_weight``; or else the heaviest, with a diagnostic."""
    heaviest = max(levels, key=lambda level: level.weight)
    if heaviest.weight >= floor:
        return [level for level in levels if level.weight >= floor], []
    return [heaviest], [Diagnostic(Kind.NO_LEVEL, numbers={"min_weight": floor})]


def _certain(spectrum: Spectrum) -> list[Level]:
    certain = [level for level in spectrum.levels if not level.is_probable_only]
    return certain or list(spectrum.levels)


def _with_caution(
    spectrum: Spectrum, context: Context, levels: list[Level], wanted: list[Level]
) -> list[Level]:
    """``levels``, with wider intervals for those that the circuits were not chosen for."""
    likelihood = spectrum.likelihood
    last = max(map(levels.index, wanted), default=0)
    allowed = (context.precision or np.inf) * likelihood.points.time_unit / (2 * np.pi)
    misfit = any(each.kind is Kind.MISFIT for each in spectrum.diagnostics)
    # A lowest level below min_overlap is no surer than an upper one, until its goals are met.
    trusted = wanted if misfit or levels[0].margins.max() > allowed else [levels[0], *wanted]
    unreported = _unreported_weight(spectrum, context, levels)
    levels = [each if each in trusted else spectrum.cautious(each, unreported) for each in levels]
    # An interval that holds a heavier level may be about that very level.
    upper = [each for each in levels[last + 1 :] if not any(map(each.holds_heavier, levels))]
    return levels[: last + 1] + upper


def _unreported_weight(spectrum: Spectrum, context: Context, levels: list[Level]) -> float:
    """The most weight that can be in none of ``levels``, within three standard errors."""
    reported = sum(level.weight for level in levels)
    missing = context.noise.missing_weight(reported, spectrum.fit.model.decay)
    return missing + 3 * spectrum.likelihood.weight_error


def _unwrapped(spectrum: Spectrum, context: Context) -> tuple[Spectrum, Model]:
    """The levels from the lowest energy up, and their model, with phases linear in energy."""
    assert context.energy is not None
    units = Estimate(context, spectrum, (), (), ())
    model = spectrum.fit.model
    linear = (context.energy.constant - units.in_units(model.phases)) / units.unit
    turns = np.round(linear - model.phases)
    levels = (replace(each, phase=each.phase + turns[each.members[0]]) for each in spectrum.levels)
    ordered = tuple(sorted(levels, key=lambda level: -level.phase))
    return replace(spectrum, levels=ordered), replace(model, phases=model.phases + turns)


def _phase_range(likelihood: Likelihood, context: Context) -> tuple[float, float]:
    """The phases at step zero between which a level of weight ``min_overlap`` can lie."""
    assert context.energy is not None
    to_phase = likelihood.points.time_unit / (2 * np.pi)
    if likelihood.prior:
        lowest, highest = likelihood.prior.expansion.window(context.min_overlap)
    else:
        lowest, highest = context.energy.centre + np.array([-0.5, 0.5]) / to_phase
    if stated := context.statements.energy_range:
        # A single step's own energies may lie lower by their Trotter error.
        leeway = context.energy.trotter_bound or 0.0
        lowest = max(lowest, stated[0] - context.energy.constant - leeway)
    return -highest * to_phase, -lowest * to_phase


def _about_the_answer(spectrum: Spectrum, context: Context) -> list[Diagnostic]:
    """The fit's diagnostics, less those that the intervals of a run with a precision allow for."""

    def is_allowed_for(diagnostic: Diagnostic) -> bool:
        # Levels too faint to fit leave a variance of at most half their total weight squared.
        missing = diagnostic.numbers.get("missing", -1) if diagnostic.kind is Kind.MISFIT else -1
        return diagnostic.kind is Kind.UNRESOLVED or missing >= np.sqrt(2 * spectrum.scatter)

    return [
        each for each in spectrum.diagnostics if not (context.guaranteed and is_allowed_for(each))
    ]
