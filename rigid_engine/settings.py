"""What a caller may choose about a fit.

Each setting is declared here, once. A job's schema, the command's flags and the console's form are
all built from `SETTINGS`.
"""

import math
from contextlib import suppress
from dataclasses import dataclass, field, fields
from numbers import Integral, Real
from typing import Any, Literal, TypeVar, get_args

from rigid_engine.errors import EngineError

Default = TypeVar("Default")

CovarianceName = Literal["auto", "em", "pairwise", "banded", "sparse"]
SolverName = Literal["admm", "admm-rows", "minibatch"]
ModelName = Literal["linear", "additive", "boosted", "auto"]

MAX_PENALTY = 1e6
MAX_FOLDS = 100
MAX_COMPONENTS = 100
MAX_ITERATIONS = 1_000_000
MAX_BOOTSTRAP_DRAWS = 10_000
MAX_SEED = 2**32 - 1


@dataclass(frozen=True)
class Numbers:
    """The numbers from `low` to `high`, or with `above_low`, all of those but `low` itself."""

    low: float
    high: float
    whole: bool = False
    above_low: bool = False

    def __contains__(self, value: Any) -> bool:
        kind: type = Integral if self.whole else Real
        is_kind = isinstance(value, kind) and not isinstance(value, bool)
        low = math.nextafter(self.low, math.inf) if self.above_low else self.low
        return is_kind and bool(low <= value <= self.high)

    def __str__(self) -> str:
        start = f"above {self.low:g} and up" if self.above_low else f"from {self.low:g}"
        return f"a {'whole ' * self.whole}number {start} to {self.high:,.0f}"


@dataclass(frozen=True)
class Setting:
    """One setting: how it is presented, and the values that it takes.

    Attributes:
        label: A few words for a form.
        description: What it does, in plain text.
        words: The words that it takes.
        numbers: The numbers that it takes.
        switch: Whether it takes true and false.
    """

    default: Any
    label: str
    description: str
    words: tuple[str, ...] = ()
    numbers: Numbers | None = None
    switch: bool = False

    @property
    def choices(self) -> tuple[str, ...]:
        """Every value as text, for a menu. Empty if it takes numbers."""
        return () if self.numbers else (*self.words, *("true", "false") * self.switch)

    @property
    def expected(self) -> str:
        """Its values, in words."""
        if self.numbers:
            return " or ".join([*(f'"{word}"' for word in self.words), str(self.numbers)])
        return f"one of {', '.join(self.choices)}"

    def accepts(self, value: Any) -> bool:
        if isinstance(value, str):
            return value in self.words
        if self.switch:
            # NumPy's booleans are no `bool`, and this module starts faster without NumPy.
            return isinstance(value, bool) or getattr(value, "dtype", None) == "bool"
        return self.numbers is not None and value in self.numbers

    def parse(self, text: str) -> int | float | bool | str:
        """The value that a flag or a form's field spells. `FitSettings` then checks it."""
        if self.switch and text.lower() in ("true", "false"):
            return text.lower() == "true"
        for kind in (int, float):
            with suppress(ValueError):
                return kind(text)
        return text

    @staticmethod
    def spell(value: object) -> str:
        """The text that `parse` reads as this value."""
        return str(value).lower()


def _declare(default: Default, label: str, description: str, **values: Any) -> Default:
    setting = Setting(default, label, description, **values)
    return field(default=default, metadata={"setting": setting})


_PENALTY = {"words": ("auto",), "numbers": Numbers(0, MAX_PENALTY)}


@dataclass(frozen=True)
class FitSettings:
    """Settings of one fit, checked on construction. `SETTINGS` describes each."""

    gamma: float | Literal["auto"] = _declare(
        "auto",
        "Robustness",
        "How far a gap may lie from its expected value, in standard deviations. The fit guards "
        "against the worst case within that. auto chooses by validation.",
        **_PENALTY,
    )
    alpha: float | Literal["auto"] = _declare(
        "auto",
        "Ridge penalty",
        "How much the standardised coefficients are shrunk. auto chooses by validation.",
        **_PENALTY,
    )
    covariance: CovarianceName = _declare(
        "auto",
        "Covariance",
        "How the features' covariance is estimated. banded and sparse suit very wide tables.",
        words=get_args(CovarianceName),
    )
    solver: SolverName = _declare(
        "admm",
        "Solver",
        "The form of ADMM. All reach the same optimum, and minibatch needs the least memory.",
        words=get_args(SolverName),
    )
    components: int | Literal["auto"] = _declare(
        1,
        "Mixture size",
        "1 is one linear model. More, or auto, fits a mixture of them that follows curves.",
        words=("auto",),
        numbers=Numbers(1, MAX_COMPONENTS, whole=True),
    )
    cv: int = _declare(
        5,
        "Validation folds",
        "The number of validation folds, at least 2. With 0 nothing is tuned, and there are no "
        "error figures or intervals.",
        numbers=Numbers(0, MAX_FOLDS, whole=True),
    )
    tol: float = _declare(
        1e-6,
        "Tolerance",
        "The relative duality gap at which the solver stops.",
        numbers=Numbers(0, 1, above_low=True),
    )
    max_iter: int = _declare(
        5000,
        "Most iterations",
        "The solver stops after this many iterations at the latest.",
        numbers=Numbers(1, MAX_ITERATIONS, whole=True),
    )
    random_state: int = _declare(
        0,
        "Seed",
        "The seed of every random choice. The same seed gives the same model.",
        numbers=Numbers(0, MAX_SEED, whole=True),
    )
    bootstrap: int = _declare(
        0,
        "Bootstrap draws",
        "Refits behind intervals for the shrunken coefficients. 200 is usual, and 0 gives none.",
        numbers=Numbers(0, MAX_BOOTSTRAP_DRAWS, whole=True),
    )
    model: ModelName = _declare(
        "linear",
        "Kind of model",
        "linear is one table of coefficients. additive gives each column a curve, and boosted adds "
        "trees to that. auto validates them all, and takes the simplest that is as good as any.",
        words=get_args(ModelName),
    )
    bounds: bool | Literal["auto"] = _declare(
        "auto",
        "Keep within bounds",
        "Whether fills stay in the range seen in training, and predictions within the target's "
        "natural limits. auto is true for every model but the linear.",
        words=("auto",),
        switch=True,
    )
    inference: bool = _declare(
        False,
        "Standard errors",
        "Whether to add each term's unshrunken estimate, standard error, interval and p-value.",
        switch=True,
    )

    def __post_init__(self) -> None:
        for name, setting in SETTINGS.items():
            self._require(name, setting.accepts(getattr(self, name)), setting.expected)
        self._require("cv", self.cv != 1, "0 (no validation) or at least 2")
        self._require(
            "cv", self.cv > 0 or self.components != "auto", 'at least 2 when components is "auto"'
        )
        needs_folds = self.model in ("boosted", "auto")
        self._require(
            "cv", self.cv > 0 or not needs_folds, f'at least 2 when model is "{self.model}"'
        )

    @property
    def is_bounded(self) -> bool:
        """What `bounds` comes to for this kind of model."""
        return self.model != "linear" if self.bounds == "auto" else bool(self.bounds)

    @property
    def stores_factors(self) -> bool:
        """The mini-batch solver saves memory by computing a block's factors at each visit."""
        return self.solver != "minibatch"

    def _require(self, name: str, holds: bool, expected: str) -> None:
        if not holds:
            raise EngineError(
                "invalid_setting", f"{name} must be {expected}, not {getattr(self, name)!r}."
            )


SETTINGS: dict[str, Setting] = {f.name: f.metadata["setting"] for f in fields(FitSettings)}
