"""The settings of a fit, as a job takes them and a model records them."""

from functools import reduce
from operator import or_
from typing import TYPE_CHECKING, Annotated, Any, Literal

from pydantic import ConfigDict, Field, create_model, model_validator

from rigid_engine.settings import SETTINGS, FitSettings, Setting


def _field(setting: Setting) -> Any:
    kinds: list[Any] = [bool] if setting.switch else []
    if numbers := setting.numbers:
        kind = int if numbers.whole else float
        bounds: dict[str, Any] = {"gt" if numbers.above_low else "ge": numbers.low}
        kinds.append(Annotated[kind, Field(le=numbers.high, **bounds)])
    if setting.words:
        kinds.append(Literal[setting.words])
    return reduce(or_, kinds), Field(default=setting.default, description=setting.description)


_Declared = create_model("_Declared", **{name: _field(s) for name, s in SETTINGS.items()})


class FitParams(_Declared):
    """The same as the arguments of `rigid_engine.RigidRegressor`."""

    model_config = ConfigDict(extra="forbid")

    if TYPE_CHECKING:

        def __getattr__(self, setting: str) -> Any: ...

    @model_validator(mode="before")
    @classmethod
    def _check_as_the_engine_does(cls, given: object) -> object:
        # The engine's one-line refusals read better than one complaint for each side of a union.
        if isinstance(given, dict) and given.keys() <= SETTINGS.keys():
            FitSettings(**given)
        return given

    def to_settings(self) -> FitSettings:
        return FitSettings(**self.model_dump())
