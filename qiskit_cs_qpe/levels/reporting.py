"""What the reports of phases and of energies share: which levels count, and where others hide."""

from __future__ import annotations

import numpy as np

from ..common.statistics import SIGMAS_95
from ..compressed_sensing.recovery_options import RecoveryOptions
from ..data.measurements import Context
from .axis import Axis
from .fit.diagnostics import Diagnostic, Kind
from .fit.model import Model
from .fit.spectrum import Level, Spectrum
from .hidden_levels import HiddenLevels

# Below this weight a "level" is as likely to be a flaw of the model as part of the state.
_DEFAULT_MIN_WEIGHT = 1e-3


def hidden_levels_of(
    spectrum: Spectrum,
    context: Context,
    axis: Axis,
    model: Model,
    known: list[Level],
    examined: list[Level],
    wanted: list[Level],
    span: tuple[float, float],
) -> HiddenLevels:
    """Return the test for hidden levels.

    Args:
        spectrum: The fit.
        context: What the user has stated.
        axis: Where the levels lie.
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
    gaps = axis.gaps(context.statements.min_gap, model.phases[members])
    # A degenerate level that the Trotter steps split is not isolated at those steps.
    isolated = [level.members[0] for level in wanted if len(level.members) == 1]
    return axis.hidden_levels(
        likelihood,
        model.select(members),
        sought_weight(model, context),
        centres=np.array(list(errors)),
        errors=np.array(list(errors.values())),
        span=span,
        may_decay=context.design.device.is_noisy,
        gaps=gaps * np.isin(members, isolated),
        precision=(context.precision or 0.0) / axis.unit,
    )


def sought_weight(model: Model, context: Context) -> float:
    """Return ``min_overlap`` as the signal shows it. Device errors scale all weights down alike."""
    return context.min_overlap * context.design.device.signal_left(
        float(model.weights.sum()), model.decay
    )


def reaching(floor: float, levels: list[Level]) -> tuple[list[Level], list[Diagnostic]]:
    """Return the levels that reach ``min_weight``; or else the heaviest, with a diagnostic."""
    heaviest = max(levels, key=lambda level: level.weight)
    if heaviest.weight >= floor:
        return [level for level in levels if level.weight >= floor], []
    return [heaviest], [Diagnostic(Kind.NO_LEVEL, numbers={"min_weight": floor})]


def certain_levels(spectrum: Spectrum) -> list[Level]:
    """Return the levels that are more than probable, or all if none is."""
    certain = [level for level in spectrum.levels if not level.is_probable_only]
    return certain or list(spectrum.levels)


def unreported_weight(spectrum: Spectrum, context: Context, levels: list[Level]) -> float:
    """Return the most weight that can be in none of ``levels``, within three standard errors."""
    reported = sum(level.weight for level in levels)
    missing = context.design.device.missing_weight(reported, spectrum.fit.model.decay)
    return missing + 3 * spectrum.likelihood.weight_error


def least_weight(options: RecoveryOptions, context: Context) -> float:
    """Return the weight from which a level is reported."""
    if options.min_weight is None:
        return min(_DEFAULT_MIN_WEIGHT, context.min_overlap / 2)
    return options.min_weight
