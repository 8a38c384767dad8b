"""A user's matrix product state, in any accepted form, as checked arrays."""

from __future__ import annotations

from typing import Any

import numpy as np

from ..common.validation import number_array


def arrays_of(mps: Any) -> list[np.ndarray]:
    """Return one tensor for each qubit, with the axes (left, site, right).

    Args:
        mps: A TeNPy or quimb MPS, or a list of such arrays. Its ends may lack their outer axes.
    """
    if hasattr(mps, "get_B"):
        arrays = _from_tenpy(mps)
    elif hasattr(mps, "site_ind") and hasattr(mps, "cyclic"):
        arrays = _from_quimb(mps)
    elif isinstance(mps, list | tuple):
        arrays = list(mps)
    else:
        raise TypeError(
            "mps must be a TeNPy or quimb MPS, or a list of arrays with the axes (left, site, "
            f"right), not {type(mps).__name__}."
        )
    if not arrays:
        raise ValueError("mps has no tensors.")
    tensors = [number_array(f"Tensor {site} of mps", array) for site, array in enumerate(arrays)]
    if tensors[0].ndim == 2 and len(tensors) > 1:
        tensors[0] = tensors[0][None]
    if tensors[-1].ndim == 2:
        tensors[-1] = tensors[-1][..., None]
    _require_fitting([tensor.shape for tensor in tensors])
    if any(tensor.imag.any() for tensor in tensors):
        return [tensor.astype(complex) for tensor in tensors]
    return [tensor.real.astype(float) for tensor in tensors]


def _require_fitting(shapes: list[tuple[int, ...]]) -> None:
    for site, shape in enumerate(shapes):
        if len(shape) != 3 or shape[1] != 2 or 0 in shape:
            raise ValueError(
                f"Tensor {site} of mps has the shape {shape}, but needs the axes (left, site, "
                "right), and each site must be one qubit, of dimension 2."
            )
        if site and shapes[site - 1][2] != shape[0]:
            raise ValueError(
                f"Tensors {site - 1} and {site} of mps do not fit together: the bond between them "
                f"has the dimensions {shapes[site - 1][2]} and {shape[0]}. The axes are (left, "
                "site, right)."
            )
    if shapes[0][0] != 1 or shapes[-1][2] != 1:
        raise ValueError(
            f"mps must have open ends, but its outer bonds have the dimensions {shapes[0][0]} and "
            f"{shapes[-1][2]}, not 1. The axes are (left, site, right)."
        )


def _from_tenpy(mps: Any) -> list[np.ndarray]:
    if mps.bc != "finite":
        raise ValueError(f"mps must be finite, but TeNPy's boundary condition is {mps.bc!r}.")
    form = None if None in mps.form else "B"
    arrays = []
    for index, site in enumerate(mps.sites):
        tensor = mps.get_B(index, form)
        if tensor.rank != 3:
            raise ValueError(
                f"mps must be a pure state, but has the legs {tensor.get_leg_labels()}."
            )
        # TeNPy sorts a site's states by their charges. Spin up is |0⟩, and so is an empty mode.
        order = np.argsort(site.perm)
        if site.dim == 2 and {"up", "down"} <= site.state_labels.keys():
            order = site.state_indices(["up", "down"])
        arrays.append(tensor.transpose(["vL", "p", "vR"]).to_ndarray()[:, order])
    return arrays


def _from_quimb(mps: Any) -> list[np.ndarray]:
    if mps.cyclic:
        raise ValueError("mps must have open ends, but is cyclic.")
    bonds = [[], *([mps.bond(site, site + 1)] for site in range(mps.L - 1)), []]
    arrays = []
    for site in range(mps.L):
        array = np.asarray(
            mps[site].transpose(*bonds[site], mps.site_ind(site), *bonds[site + 1]).data
        )
        arrays.append(array if site else array[None])
    return arrays
