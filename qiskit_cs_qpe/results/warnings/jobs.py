"""What is said when jobs fail, or do not bring all that was planned."""

from __future__ import annotations

from ...data.ledger import Ledger


def failure(reason: str, ledger: Ledger) -> str:
    """The message of an ``EstimationError``."""
    advice = "The data that arrived are in this error's signal."
    if ledger.keep is not None:
        advice = "The checkpoint is up to date: the same call again runs only what is missing."
    return f"{reason.rstrip('.')}. {advice}"
