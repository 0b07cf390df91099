"""A model with all that the service knows of it, to and from its export.

A fit, an import and the database all hand a model over in this one form.
"""

import zlib
from dataclasses import asdict, dataclass, field
from typing import Any, Self

import orjson
from pydantic import ValidationError

from app.errors import InvalidInput
from app.models.params import FitParams
from app.models.schemas import ColumnRoles, ExportedPattern, ExportExtras
from rigid_engine.encoding.encoder import Encoder
from rigid_engine.encoding.roles import Roles
from rigid_engine.errors import describe_errors
from rigid_engine.export import from_export, to_export
from rigid_engine.model import Model
from rigid_engine.report import FitReport

_FIRST_SETTINGS = {
    "gamma",
    "alpha",
    "covariance",
    "solver",
    "components",
    "cv",
    "tol",
    "max_iter",
    "random_state",
    "bootstrap",
}


@dataclass(frozen=True)
class Bundle:
    model: Model
    encoder: Encoder
    params: FitParams | None
    report: FitReport | None
    patterns: list[tuple[bytes, int]]  # each mask with its count of rows, the commonest first
    roles: Roles = field(default_factory=Roles)

    @classmethod
    def from_export(cls, document: Any) -> Self:
        """Check and load an export, from the service or from the engine alone."""
        model = from_export(document)
        try:
            extras = ExportExtras.model_validate(document)
        except ValidationError as error:
            raise _damaged(describe_errors(error.errors())) from None
        encoder = Encoder.of_export(document, model.layout)
        if extras.report is not None and not _fits_terms(extras.report, len(model.layout.terms)):
            raise _damaged("report: its coefficients are not one for each term.")
        patterns = [(bytes.fromhex(pattern.mask), pattern.count) for pattern in extras.patterns]
        return cls(model, encoder, extras.params, extras.report, patterns, extras.roles.roles())

    def to_json(self) -> bytes:
        extras = ExportExtras(
            target=self.encoder.target,
            encoder=self.encoder.to_dict(),
            params=self.params,
            roles=ColumnRoles(**asdict(self.roles)),
            report=self.report,
            patterns=[ExportedPattern(mask=mask.hex(), count=n) for mask, n in self.patterns],
        )
        fields = extras.model_dump(
            mode="json", exclude={"params": _unused_since_first(self.params)}
        )
        return orjson.dumps(to_export(self.model) | fields)

    @classmethod
    def unpack(cls, packed: bytes) -> Self:
        return cls.from_export(orjson.loads(unpacked_json(packed)))

    def pack(self) -> bytes:
        """The export, compressed for storage. Digits gain little from a higher level."""
        return zlib.compress(self.to_json(), level=1)


def unpacked_json(packed: bytes) -> bytes:
    return zlib.decompress(packed)


def _unused_since_first(params: FitParams | None) -> set[str]:
    """Release 0.1.0 refuses a setting that it does not know, even at its default."""
    changed = params.model_dump(exclude_defaults=True) if params else {}
    return set(FitParams.model_fields) - _FIRST_SETTINGS - set(changed)


def _fits_terms(report: FitReport, n_terms: int) -> bool:
    arrays = [point.coefficients for point in report.coefficient_path]
    if report.bootstrap is not None:
        arrays += [report.bootstrap.lower, report.bootstrap.upper]
    return all(len(array) == n_terms for array in arrays)


def _damaged(fault: str) -> InvalidInput:
    return InvalidInput("invalid_export", f"The export is damaged. {fault} Export the model again.")
