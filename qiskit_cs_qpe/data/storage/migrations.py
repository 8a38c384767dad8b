"""Each released version of a stored format, rewritten as the next one."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

Fields = dict[str, Any]

# The default of the releases that wrote formats 1 to 3.
_DEFAULT_MIN_OVERLAP = 0.1


def _context_1(fields: Fields) -> Fields:
    old = fields["energy_map"]
    energy = None
    if old is not None:
        energy = {key: old[key] for key in ("constant", "centre", "trotter_bound")}
        energy["bound_in_intervals"] = old["widen"]
        energy["may_alias"] = any("may alias" in text for text in fields["warnings"])
    return {
        "energy": energy,
        "warnings": fields["warnings"],
        "noisy_device": fields["noisy_device"],
    }


def _series_1(fields: Fields) -> Fields:
    """Format 1 had one series, of ancilla circuits with no twirling."""
    old = fields["energy_map"]
    return {} if old is None else {"time_step": old["time_step"]}


def _part_1(fields: Fields, series: Fields, *more: str) -> Fields:
    return {"series": series} | {
        key: fields[key] for key in ("max_power", "powers", "shots", *more)
    }


def _signal_1(fields: Fields) -> Fields:
    part = _part_1(fields, _series_1(fields), "real", "imag", "effective_shots")
    return {"context": _context_1(fields), "parts": [part]}


def _experiment_1(fields: Fields) -> Fields:
    return {
        "context": _context_1(fields),
        "parts": [_part_1(fields, _series_1(fields))],
        "tags": [fields["tag"]],
        "readouts": [[fields["ancilla"] + 1, fields["ancilla"], False]],
    } | {key: fields[key] for key in ("circuits", "blocks")}


def _checkpoint_1(fields: Fields) -> Fields:
    old = fields["design"]
    series = {"time_step": old["time_step"], "reps": old["reps"]}
    kept = ("depth", "ceiling", "goal", "shots", "allowance", "trotter_bound", "noisy_device")
    design = {"series": [series], "bound_in_intervals": old["widen"], "ordering": "layers"}
    rounds = [{"parts": [_part_1(each, series)], "jobs": each["jobs"]} for each in fields["rounds"]]
    return fields | {
        "design": design | {key: old[key] for key in kept},
        "warnings": old["notes"],
        "rounds": rounds,
    }


def _signal_2(fields: Fields) -> Fields:
    context = dict(fields["context"])
    context["expansion"] = context.pop("law", None)
    return fields | {"context": context}


def _experiment_2(fields: Fields) -> Fields:
    return _signal_2(fields) | {"costs": fields.get("bills", [])}


def _checkpoint_2(fields: Fields) -> Fields:
    for each in fields["rounds"]:
        for job in (*each["jobs"], *each.get("wasted", ())):
            job["cost"] = job.pop("bill", None)
    old = fields["design"]
    limits = ("ceiling", "longest_time", "most_repeats", "trotter_bound", "bound_in_intervals")
    kept = ("series", "ordering", "noisy_device", "end_loss", *limits)
    design = {key: old[key] for key in kept if key in old} | {
        "max_power": old["depth"],
        "is_adaptive": old["goal"] is not None or old.get("min_overlap") is not None,
        "guaranteed": old.get("min_overlap") is not None,
        "expansion": old.get("law"),
        "circuit_version": 2,
    }
    identity = {"num_levels": 1, "minimize": "depth"} | fields["identity"]
    # Format 2 did not record whether a run had ended, which its allowance helps to tell.
    ending = {"finished": None, "allowance": old["allowance"]}
    return fields | ending | {"design": design, "identity": identity}


def _signal_3(fields: Fields) -> Fields:
    weight = fields["context"].get("min_overlap", _DEFAULT_MIN_OVERLAP)
    stated = {"is_overlap_stated": weight != _DEFAULT_MIN_OVERLAP}
    return fields | {"context": fields["context"] | stated | {"min_overlap": weight}}


def _checkpoint_3(fields: Fields) -> Fields:
    return fields | {"identity": {"min_gap": None, "energy_range": None} | fields["identity"]}


def _unchanged(fields: Fields) -> Fields:
    """Format 5 only added fields, whose defaults say what earlier files meant."""
    return fields


# For each format, the functions that take version 1 to 2, 2 to 3, and so on.
MIGRATIONS: dict[str, list[Callable[[Fields], Fields]]] = {
    "signal": [_signal_1, _signal_2, _signal_3, _unchanged],
    "experiment": [_experiment_1, _experiment_2, _signal_3, _unchanged],
    "checkpoint": [_checkpoint_1, _checkpoint_2, _checkpoint_3, _unchanged],
}
