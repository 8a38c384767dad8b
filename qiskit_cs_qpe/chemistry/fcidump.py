"""A reader of FCIDUMP files (Knowles and Handy, Comput. Phys. Commun. 54, 75 (1989)).

A Fortran namelist, from ``&FCI`` to ``&END`` or ``/``, is followed by lines ``value i j k l``:

- ``i j k l``: the two-electron integral (ij|kl), which stands for those that equal it;
- ``i j 0 0``: a one-electron integral;
- ``i 0 0 0``: an orbital energy, which is no part of the Hamiltonian;
- ``0 0 0 0``: the core energy, which a model may leave out.
"""

from __future__ import annotations

import codecs
import io
import os
import re
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np

from ..common.limits import MAX_FILE_BYTES
from .integrals import (
    DEGENERATE,
    MAX_ORBITALS,
    Integrals,
    StatedSymmetry,
    hartree_fock_determinant,
    rounded,
)
from .permutations import AMBIGUOUS, is_in_physicists_notation, two_body_table
from .symmetry import obeys_labels

_OPENING = re.compile(r"[&$] ?FCI\b", re.IGNORECASE)
_CLOSING = re.compile(r"[&$] ?END\b|/|[&$]\s*$", re.IGNORECASE)
_KEY = re.compile(r"([A-Z]\w*)\s*=\s*([^\s,]*)", re.IGNORECASE)
# Fortran writes exponents with D or Q too, and drops the letter from those of three digits.
_ENTRY = re.compile(
    r"([+-]?(?:\d+\.?\d*|\.\d+))(?:[EDQ]([+-]?\d+)|([+-]\d{3}))?"
    + r"(?:\s+|\s*[,;]\s*)([+-]?\d{1,9})" * 4
    + r"[\s,;]*",
    re.IGNORECASE,
)
# A value with its imaginary part: as a second column, or as Fortran's (real, imaginary).
_COMPLEX = re.compile(r"\(?\s*([^\s,]+)[\s,]+([+-]?\d*\.\d*(?:[EDQ]?[+-]?\d+)?)\s*\)?(.*)", re.I)
# An imaginary part below this is rounding, and changes an energy only by its square.
_ZERO_IMAGINARY = 1e-9
# A lattice model has a few different two-electron integrals, and even H₃ has more.
_MOST_MODEL_INTEGRALS = 3
# No energy of a molecule, in hartree, comes near this.
_LARGEST_VALUE = 1e9
_RESTRICTED = "Write the file from a restricted field (RHF or ROHF)."

Lines = Iterator[tuple[int, str]]
Indices = tuple[int, int, int, int]
_CORE = (0, 0, 0, 0)


class _Fault(Exception):
    """What is wrong with a file: the number of the line, and the cause."""


def read_fcidump(path: str | os.PathLike[str]) -> tuple[Integrals, list[str]]:
    """Return the integrals in an FCIDUMP file, and warnings of what it leaves in doubt.

    Raises:
        ValueError: If the file is no complete FCIDUMP of real, restricted integrals, or is past a
            limit. The message gives the line.
    """
    if not isinstance(path, str | os.PathLike):
        raise TypeError(f"path must be the name of a file, not {type(path).__name__}.")
    lines = _lines(_text(Path(path)))
    try:
        end_of_header, keys, header = _header(lines)
        size, electrons = _sizes(keys, end_of_header)
        entries, last = _entries(lines, size, end_of_header)
        texts = _about_completeness(entries, size, last)
    except _Fault as fault:
        number, cause = fault.args
        raise ValueError(f"{os.fspath(path)}, line {number}: {cause}") from None

    indices = np.array(list(entries)) - 1
    values = rounded(list(entries.values()))
    is_two_body = indices[:, 3] >= 0
    is_one_body = ~is_two_body & (indices[:, 0] >= 0)
    one_body = np.zeros((size, size))
    p, q = indices[is_one_body, :2].T
    one_body[p, q] = one_body[q, p] = values[is_one_body]
    has_lz = any(_numbers(header, "SYMLZ"))
    two_body, in_doubt = two_body_table(indices[is_two_body], values[is_two_body], size, has_lz)
    if is_in_physicists_notation(two_body):
        raise ValueError(
            f"{os.fspath(path)}, line {last}: the integrals are not in chemists' notation. Write "
            "⟨ik|jl⟩ with the indices i j k l."
        )
    occupied = hartree_fock_determinant(one_body, two_body, electrons)
    integrals = Integrals(float(rounded(entries.get(_CORE, 0.0))), one_body, two_body, occupied)
    symmetry = _symmetry(header, integrals)
    if symmetry is None and max(_numbers(header, "ISYM"), default=0) > 1:
        texts.append("ISYM is ignored, because the integrals do not obey ORBSYM as labels of D₂ₕ.")
    return replace(integrals, symmetry=symmetry), texts + [AMBIGUOUS] * in_doubt


def _numbers(header: str, key: str) -> list[int]:
    """Return the whole numbers that the header gives for ``key``. Fortran's 3*1 is 1, 1, 1."""
    match = re.search(rf"\b{key}\s*=([-+\d\s,*]*)", header, re.IGNORECASE)
    items = re.findall(r"(?:(\d{1,3})\*)?([+-]?\d{1,9})", match[1] if match else "")
    return [int(value) for repeats, value in items for _ in range(int(repeats or 1))]


def _symmetry(header: str, integrals: Integrals) -> StatedSymmetry | None:
    """Return ORBSYM and ISYM, if the file has both and its integrals obey them."""
    labels = np.array(_numbers(header, "ORBSYM"), dtype=int)
    state = _numbers(header, "ISYM")
    if len(labels) != integrals.num_orbitals or labels.min() < 0 or not state or state[0] < 1:
        return None
    if (labels == 1).all():  # No symmetry was used.
        return None
    # Molpro counts from 1, and PySCF by default from 0.
    for each in (labels - 1, labels):
        if each.min() >= 0 and each.any() and obeys_labels(integrals, each):
            return StatedSymmetry(each, state[0] - 1)
    return None


def _text(path: Path) -> str:
    """Decode the file. All that matters in it is ASCII, so a comment may be in any code page."""
    with path.open("rb") as file:
        data = file.read(MAX_FILE_BYTES + 1)
    if len(data) > MAX_FILE_BYTES:
        raise ValueError(
            f"{path} is above the limit of {MAX_FILE_BYTES // 2**20} MiB. Write a smaller active "
            "space."
        )
    if data.startswith((b"\x1f\x8b", b"BZh", b"\xfd7zXZ", b"PK\x03\x04")):
        raise ValueError(f"{path} is compressed. Unpack it first.")
    if data.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        return data.decode("utf-32", "replace")
    if data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return data.decode("utf-16", "replace")
    if 0 in data[:2]:
        return data.decode("utf-16-le" if data[0] else "utf-16-be", "replace")
    try:
        return data.decode("utf-8")
    except UnicodeDecodeError:
        return data.decode("latin-1")


def _lines(text: str) -> Lines:
    """Yield the number and the content of each line that holds more than a comment."""
    # A byte-order mark, a DOS end-of-file mark and a typeset minus sign.
    text = text.replace("\ufeff", "").replace("\x1a", "").replace("\u2212", "-")
    for number, line in enumerate(io.StringIO(text, newline=None), 1):
        if content := line.partition("!")[0].partition("#")[0].strip():
            yield number, content


def _header(lines: Lines) -> tuple[int, dict[str, tuple[int, str]], str]:
    """Read the namelist.

    Returns:
        Its last line's number, each key's line and first value, and its whole text.
    """
    text = ""
    keys: dict[str, tuple[int, str]] = {}
    number = 1
    is_open = False
    for number, line in lines:
        if _ENTRY.fullmatch(line) and "," not in line:
            lack = "is not closed by &END or /" if is_open else "&FCI NORB=…, NELEC=… is missing"
            raise _Fault(number, f"the integrals begin, but the header {lack}.")
        if not is_open:
            if not (opening := _OPENING.search(line)):
                continue
            is_open = True
            line = line[opening.end() :]
        inside, *after = _CLOSING.split(line, maxsplit=1)
        text += f" {inside}"
        for key, value in _KEY.findall(inside):
            if keys.setdefault(key.upper(), (number, value))[1] != value:
                raise _Fault(number, f"the header gives {key} twice.")
        if after:
            if re.search(r"\d", after[0]):
                raise _Fault(number, "the integrals must begin on the line after the header's end.")
            return number, keys, text
    if is_open:
        raise _Fault(number, "the file is cut off inside its header.")
    raise _Fault(number, "the file ends with no header &FCI, so it is not an FCIDUMP in text form.")


def _sizes(keys: dict[str, tuple[int, str]], end: int) -> tuple[int, tuple[int, int]]:
    """Check the header. Return the number of orbitals, and those of α and β electrons."""

    def whole_number(key: str) -> int:
        if key not in keys:
            raise _Fault(end, f"the header has no {key}.")
        number, value = keys[key]
        if not re.fullmatch(r"[+-]?\d{1,18}", value):
            raise _Fault(number, f"{key} must be a whole number, not {value!r}.")
        return int(value)

    for key, cause in [
        ("UHF", f"unrestricted. {_RESTRICTED}"),
        ("IUHF", f"unrestricted. {_RESTRICTED}"),
        ("TREL", "relativistic and complex. Only real ones are supported."),
    ]:
        if key in keys and re.match(r"\.?T|[1-9]", keys[key][1], re.IGNORECASE):
            raise _Fault(keys[key][0], f"{key}={keys[key][1]} says that the integrals are {cause}")
    size = whole_number("NORB")
    total = whole_number("NELEC")
    if not 1 <= size <= MAX_ORBITALS:
        raise _Fault(
            keys["NORB"][0], f"NORB={size} must be from 1 to the limit of {MAX_ORBITALS} orbitals."
        )
    unpaired = whole_number("MS2") if "MS2" in keys else total % 2
    alpha = (total + unpaired) // 2
    beta = (total - unpaired) // 2
    if total < 1 or alpha + beta != total or min(alpha, beta) < 0 or max(alpha, beta) > size:
        raise _Fault(
            keys["NELEC"][0],
            f"NELEC={total} electrons with MS2={unpaired} cannot occupy NORB={size} orbitals.",
        )
    return size, (alpha, beta)


def _entries(lines: Lines, size: int, number: int) -> tuple[dict[Indices, float], int]:
    """Read the lines after line ``number``. Return their integrals, and the last line's number."""
    entries: dict[Indices, float] = {}
    by_class: dict[Indices, float] = {}
    for number, line in lines:
        if _CLOSING.fullmatch(line) or not line.strip(",; \t"):
            continue
        if not (match := _ENTRY.fullmatch(line) or _ENTRY.fullmatch(_without_zero_part(line))):
            raise _Fault(number, _unreadable(line, is_last=next(lines, None) is None))
        digits, exponent, bare_exponent, *rest = match.groups()
        value = float(f"{digits}e{exponent or bare_exponent or 0}")
        if not abs(value) < _LARGEST_VALUE:
            raise _Fault(number, f"the value {value:g} is too large for an energy in hartree.")
        p, q, r, s = map(int, rest)
        if not 0 <= min(p, q, r, s) <= max(p, q, r, s) <= size:
            raise _Fault(number, f"an index of {p} {q} {r} {s} is out of range: NORB={size}.")
        if p and not (q or r or s):
            continue
        if not (p and q and r and s) and (r or s or bool(p) != bool(q)):
            raise _Fault(
                number,
                f"the indices {p} {q} {r} {s} are out of range: orbitals are counted from 1.",
            )
        key = max((p, q, r, s), (r, s, p, q), (q, p, s, r), (s, r, q, p))
        if key == _CORE and entries.get(key) == 0:
            raise _Fault(
                number,
                "a second line has the indices 0 0 0 0. Such lines separate the spin blocks of "
                f"unrestricted integrals. {_RESTRICTED}",
            )
        if abs(by_class.setdefault(key, value) - value) > DEGENERATE:
            raise _Fault(
                number,
                f"the integral {p} {q} {r} {s} is {value:.8g}, but it or its equal by symmetry was "
                f"{by_class[key]:.8g} before. The integrals are unrestricted, complex, or not in "
                f"chemists' notation. {_RESTRICTED}",
            )
        entries.setdefault((p, q, r, s), by_class[key])
    return entries, number


def _without_zero_part(line: str) -> str:
    """Return a line without its imaginary part, if it has one and that is zero."""
    match = _COMPLEX.fullmatch(line)
    if match is None or not (part := _ENTRY.fullmatch(f"{match[2]} 0 0 0 0")):
        return line
    imaginary = float(f"{part[1]}e{part[2] or part[3] or 0}")
    return f"{match[1]} {match[3]}" if abs(imaginary) < _ZERO_IMAGINARY else line


def _unreadable(line: str, is_last: bool) -> str:
    fields = line.split()
    cause = f"expected a real number and four indices, not {line[:60]!r}."
    if is_last and len(fields) < 5:
        return f"the file is cut off: {cause}"
    if line.startswith("(") or (len(fields) == 6 and "." in fields[1]):
        return f"{cause} Complex integrals are not supported."
    return cause


def _about_completeness(entries: dict[Indices, float], size: int, number: int) -> list[str]:
    """Refuse a file that ends early, or warn if it may. The core energy is written last."""
    texts = []
    if _CORE not in entries:
        advice = "If it is whole, add the line '0.0 0 0 0 0'."
        two_body = {abs(value) for key, value in entries.items() if key[3] and value}
        is_model = len(two_body) <= _MOST_MODEL_INTEGRALS and size > 1
        needed = {(orbital, orbital, 0, 0) for orbital in range(1, size + 1)}
        diagonal = needed & entries.keys()
        # A molecule has every diagonal integral. A lattice has either all of them or none.
        if not entries or (diagonal != needed and (diagonal or not is_model)):
            cause = "the file ends with no core energy, so it seems to be cut off."
            raise _Fault(number, f"{cause} {advice}")
        if not is_model or (diagonal and len(two_body) > 1):
            texts.append(f"The file has no core energy, so it may be cut off. {advice}")
    # With the core energy elsewhere, only the one-electron integrals show that the file is whole.
    is_closed = next(reversed(entries)) == _CORE
    seen = {index for key in entries if is_closed or not key[3] for index in key}
    if missing := sorted(set(range(1, size + 1)) - seen):
        kind = "integral" if is_closed else "one-electron integral"
        raise _Fault(
            number,
            f"the file ends with no {kind} of orbital {missing[0]}, so it is cut off or "
            f"NORB={size} is too large.",
        )
    return texts
