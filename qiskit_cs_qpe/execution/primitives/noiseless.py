"""Which primitives are known to add no noise but that of their shots."""

from __future__ import annotations

from qiskit.primitives import (
    BackendEstimatorV2,
    BackendSamplerV2,
    StatevectorEstimator,
    StatevectorSampler,
)

from .local_simulators import noise_model_of
from .options import inner_backend, is_plain


def is_noiseless(primitive: object) -> bool:
    """Whether ``primitive`` is ``None``, or one of Qiskit's or Aer's own with no noise model.

    A subclass or a wrapper could add any noise, so it does not count.
    """
    if primitive is None or is_plain(primitive, StatevectorSampler, StatevectorEstimator):
        return True
    is_known = _is_aers(primitive) or is_plain(primitive, BackendSamplerV2, BackendEstimatorV2)
    return is_known and _is_aers(inner_backend(primitive)) and noise_model_of(primitive) is None


def _is_aers(instance: object) -> bool:
    return type(instance).__module__.startswith("qiskit_aer.")
