"""What a forecast assumes about the rounds."""

from __future__ import annotations

from collections.abc import Sequence

from ...data.batch import Batch
from ...data.design import Design


def about_rounds(design: Design, plans: Sequence[Batch], weight: float | None) -> list[str]:
    """``weight`` is that of the level that later rounds were rehearsed on, if they were."""
    texts = ["There is one round, which does not depend on the data."]
    if weight is not None:
        texts = [
            f"The wanted level has a weight of {weight:.2g}, and no other level is heavy or close "
            f"to it. A rehearsal on such a signal took {len(plans)} "
            f"round{'s' * (len(plans) > 1)}; lighter or crowded levels take more."
        ]
    if any(part.series.setting is not None for plan in plans for part in plan.parts):
        texts.append("Each shot of an observable's terms deviates by half of their 1-norm.")
    steps = ", ".join(f"{series.trotter_step:.3g}" for series in design.series)
    if design.law is not None:
        texts.append(f"Trotter error is measured at the steps {steps}.")
    elif design.ordering is not None:
        texts.append(f"The Trotter step is {steps}.")
    return texts
