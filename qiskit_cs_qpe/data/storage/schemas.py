"""The parts that stored files share, at the newest version.

The names here are those in the files, and never change. A schema reads a working record by its
attributes or in ``of``, and ``record`` makes one again. A default stands for a field that some
released files lack. A field means what the record's attribute of the same name does, unless its
schema says otherwise.
"""

from __future__ import annotations

from dataclasses import replace
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import (
    BaseModel,
    ConfigDict,
    Field,
    NonNegativeFloat,
    NonNegativeInt,
    PositiveFloat,
    PositiveInt,
    SerializerFunctionWrapHandler,
    field_validator,
    model_serializer,
)

from ...common.limits import MAX_POWER, MAX_SHOTS
from ...common.validation import number_array
from ...evolution.trotter_models import BoundedError, TrotterExpansion, TrotterModel
from ...problem.energy_scale import EnergyScale
from ...problem.lineshape import Lineshape
from ...problem.observables import ObservableInfo
from ...problem.probes import DiagonalParts
from ...problem.request import RESPONSE, SPECTRUM
from ...problem.statements import Statements
from ..batch import Batch, SeriesBatch
from ..design import PROFILE, SHARP, Design
from ..device_model import DeviceModel
from ..measurements import Context, ObservableContext, ResponseContext, SeriesData
from ..rows import checked_series
from ..series import Series
from .old_rules import rules_of

Power = Annotated[int, Field(ge=-MAX_POWER, le=MAX_POWER)]
Shots = Annotated[int, Field(ge=0, le=MAX_SHOTS)]


class Schema(BaseModel):
    """A part of a file. A whole number may be written as 1.0, as other programs do."""

    model_config = ConfigDict(from_attributes=True, allow_inf_nan=False, defer_build=True)

    @field_validator("*", mode="before")
    @classmethod
    def _without_numpy(cls, value: object) -> object:
        return value.tolist() if isinstance(value, np.ndarray | np.generic) else value

    def kept(self, *left_out: str) -> dict[str, Any]:
        """Return the fields, less those that the record holds in another form."""
        return {name: value for name, value in self if name not in left_out}


class StoredSeries(Schema):
    """A :class:`Series`. A kicked one's two quadratures are the kick's two signs.

    With no ``kick``, it is a calibration of the readout, as a series of "readout" circuits is.
    """

    time_step: PositiveFloat = 1.0
    reps: PositiveInt = 1
    circuits: Literal["ancilla", "reference", "readout", "kicked", "heralded"] = "ancilla"
    twirled: bool = False
    setting: int | None = None
    kick: NonNegativeInt | None = None
    folds: PositiveInt = 1

    @model_serializer(mode="wrap")
    def _as_first_written(self, dump: SerializerFunctionWrapHandler) -> dict[str, Any]:
        """Leave out what only kicks have: the twirls of stored rounds are seeded by the rest."""
        fields = dump(self)
        if self.circuits != "kicked":
            del fields["kick"], fields["folds"]
        return fields

    def record(self) -> Series:
        return Series(**self.kept())


class StoredPlan(Schema):
    """A :class:`SeriesBatch`: for each power, the shots of the real and the imaginary part."""

    series: StoredSeries
    max_power: Annotated[Power, Field(ge=1)]
    powers: list[Power]
    shots: list[tuple[Shots, Shots]]

    def record(self) -> SeriesBatch:
        shots = np.reshape(self.shots, (len(self.powers), 2))
        return SeriesBatch(self.series.record(), np.array(self.powers), shots, self.max_power)


class StoredBatch(Schema):
    parts: list[StoredPlan]

    def batch(self) -> Batch:
        return Batch(tuple(part.record() for part in self.parts))


class StoredValues(Schema):
    """A :class:`SeriesData`.

    Attributes:
        real: With ``angles``, the mean outcome at each row's angle.
        effective_shots: A table like ``shots``, if an Estimator or twirls showed more noise.
        returned: For heralded circuits, the share of the shots in which the excitation succeeded.
        moments: For kicked circuits, those of each Pauli string and then of each observable.
    """

    series: StoredSeries
    max_power: int
    powers: list[int]
    real: list[float]
    imag: list[float]
    shots: list[list[int]] | None
    effective_shots: list[list[float]] | None
    returned: list[list[float]] | None = None
    moments: list[list[list[list[float]]]] | None = None
    angles: list[float] | None = None

    @classmethod
    def of(cls, part: SeriesData) -> StoredValues:
        is_plain = np.array_equal(np.asarray(part.shots), np.asarray(part.inverse_variances))
        effective = None if is_plain else part.inverse_variances
        values = {"real": part.values.real, "imag": part.values.imag, "effective_shots": effective}
        return cls.model_validate(vars(part) | values)

    def record(self) -> SeriesData:
        values = [1, 1j] @ number_array("real and imag", [self.real, self.imag])
        part = checked_series(self.series.record(), self.powers, values, self.shots, self.max_power)
        rows = len(values)
        if self.effective_shots is not None:
            if not np.array_equal(np.sign(self.effective_shots), np.sign(self.shots or 0)):
                raise ValueError("effective_shots does not match shots.")
            part = replace(part, inverse_variances=np.array(self.effective_shots))
        if self.returned is not None:
            part = replace(part, returned=np.reshape(self.returned, (rows, 2)))
        if self.series.setting is not None:
            columns = 2 if self.series.circuits == "kicked" else 3
            part = replace(part, moments=np.reshape(self.moments or 0, (rows, 2, -1, columns)))
        if self.angles is not None:
            part = replace(part, angles=np.reshape(self.angles, rows))
        return part


class StoredExpansion(Schema):
    """A :class:`TrotterExpansion`: the order and size of the error, and where levels can lie."""

    order: PositiveInt
    step: PositiveFloat
    shift: float
    tolerance: PositiveFloat
    lowest: float
    highest: float
    mean: float | None = None
    spread: float = 0.0
    is_even: bool = True
    erratic: float = 0.0


class StoredBound(Schema):
    """A :class:`BoundedError`: the bound on Trotter error, and whether intervals include it."""

    trotter_bound: float | None = None
    bound_in_intervals: bool = False


class StoredMethod(Schema):
    """What a design and a context both say, since a context need not have a design.

    Attributes:
        noisy_device: Whether the backend reported gate errors, so that the fit expects decay.
        guaranteed: Whether the intervals must also hold any hidden level.
        expansion: Given where Trotter error is measured.
    """

    noisy_device: bool = False
    guaranteed: bool = False
    expansion: StoredExpansion | None = None

    def design_with(self, bound: StoredBound | None) -> Design:
        trotter = TrotterModel()
        if self.expansion is not None:
            trotter = TrotterExpansion(**self.expansion.kept())
        elif bound is not None:
            trotter = BoundedError(bound.trotter_bound, bound.bound_in_intervals)
        policy = PROFILE if self.guaranteed else SHARP
        return Design(
            policy=policy, trotter=trotter, device=DeviceModel(is_noisy=self.noisy_device)
        )


def _method_of(design: Design) -> dict[str, Any]:
    """Return the fields of a :class:`StoredMethod` and a :class:`StoredBound`."""
    fields: dict[str, Any] = {"noisy_device": design.device.is_noisy}
    match design.trotter:
        case TrotterExpansion() as expansion:
            fields["expansion"] = expansion
        case BoundedError(bound, is_in_intervals):
            fields |= {"trotter_bound": bound, "bound_in_intervals": is_in_intervals}
    return fields | {"guaranteed": design.policy == PROFILE}


class StoredDevice(Schema):
    decay: float = 0.0
    overhead: float = 0.0
    shot_price: float = 1.0
    job_price: float = 0.0
    can_twirl: bool = True
    readout: float = 0.0


class StoredDesign(StoredMethod, StoredBound):
    """A :class:`Design`. ``circuit_version`` is the version whose circuits the run uses."""

    series: Annotated[list[StoredSeries], Field(min_length=1)]
    max_power: int
    ceiling: int
    longest_time: float | None = None
    most_repeats: int | None = None
    is_adaptive: bool = False
    shots: int | None = None
    least_shots: float = 0.0
    ordering: str | None = None
    device: StoredDevice = Field(default_factory=StoredDevice)
    end_loss: float = 0.0
    aim: float | None = None
    moments: tuple[float, float] | None = None
    circuit_version: int

    @classmethod
    def of(cls, design: Design) -> StoredDesign:
        return cls(**vars(design), **_method_of(design), circuit_version=design.rules.version)

    def record(self) -> Design:
        own = self.kept(*StoredMethod.model_fields, *StoredBound.model_fields)
        own["series"] = tuple(series.record() for series in self.series)
        own["device"] = DeviceModel(**self.device.kept(), is_noisy=self.noisy_device)
        own["rules"] = rules_of(own.pop("circuit_version"))
        return replace(self.design_with(self if self.ordering else None), **own)


class StoredEnergy(StoredBound):
    """An :class:`EnergyScale`, with the bound on its step's error."""

    constant: float
    centre: float
    may_alias: bool = False
    reach: PositiveFloat | None = None


class StoredObservable(Schema):
    name: str | int
    constant: float
    precision: float
    is_asked: bool
    conserved: bool


class StoredObservables(Schema):
    infos: list[StoredObservable]
    norms: tuple[tuple[float, ...], ...]
    order: int | None
    device_loss: float
    gate_loss: float = 0.0
    ideal_readouts: tuple[tuple[tuple[float, ...], ...], ...] = ()

    def record(self) -> ObservableContext:
        if any(len(row) != len(self.infos) for row in self.norms):
            raise ValueError("its norms do not match its observables.")
        infos = tuple(ObservableInfo(**each.kept()) for each in self.infos)
        return ObservableContext(infos, **self.kept("infos"))


class StoredParts(Schema):
    strings: Annotated[tuple[tuple[NonNegativeInt, ...], ...], Field(min_length=1)]
    coefficients: tuple[tuple[float, ...], ...]

    def record(self) -> DiagonalParts:
        if any(len(row) != len(self.strings) for row in self.coefficients):
            raise ValueError("its coefficients do not match its Pauli strings.")
        return DiagonalParts(self.strings, self.coefficients)


class StoredResponse(Schema):
    kicks: tuple[float, ...]
    bases: list[StoredParts]
    norms: tuple[NonNegativeFloat, ...]
    top_frequency: NonNegativeFloat
    spectral_width: NonNegativeFloat
    trotter_rate: NonNegativeFloat
    trotter_turn: NonNegativeFloat
    frequencies: tuple[float, ...] | None = None

    def record(self) -> ResponseContext:
        if any(len(basis.coefficients) != len(self.norms) for basis in self.bases):
            raise ValueError("its norms do not match its observables.")
        bases = tuple(basis.record() for basis in self.bases)
        return ResponseContext(bases=bases, **self.kept("bases"))


class StoredLineshape(Schema):
    broadening: float
    kind: str
    area: float


class StoredContext(StoredMethod):
    """A :class:`Context` with its :class:`Statements`. Data from elsewhere have no ``design``."""

    energy: StoredEnergy | None
    warnings: tuple[str, ...]
    observables: StoredObservables | None = None
    response: StoredResponse | None = None
    num_levels: PositiveInt = 1
    precision: PositiveFloat | None = None
    is_implied: bool = False
    design: StoredDesign | None = None
    problem: str = ""
    rounds: int = 1
    is_capped: bool = False
    lineshape: StoredLineshape | None = None
    min_overlap: float
    is_overlap_stated: bool
    min_gap: float | None = None
    energy_range: tuple[float, float] | None = None

    @classmethod
    def of(cls, context: Context) -> StoredContext:
        method = _method_of(context.design)
        fields = vars(context) | vars(context.statements) | method
        fields["energy"] = context.energy and vars(context.energy) | method
        fields["design"] = StoredDesign.of(context.design) if context.design.series else None
        return cls(**fields)

    def record(self) -> Context:
        stated = Statements().updated(self.min_overlap, self.min_gap, self.energy_range)
        own = self.kept(*StoredMethod.model_fields, *vars(stated))
        own["statements"] = replace(stated, is_overlap_stated=self.is_overlap_stated)
        own["design"] = self.design.record() if self.design else self.design_with(self.energy)
        own["energy"] = self.energy and EnergyScale(**self.energy.kept(*StoredBound.model_fields))
        own["observables"] = self.observables and self.observables.record()
        if self.lineshape:
            own |= {"lineshape": Lineshape(**self.lineshape.kept()), "subject": SPECTRUM}
        if self.response:
            own |= {"response": self.response.record(), "subject": RESPONSE}
        return Context(**own)
