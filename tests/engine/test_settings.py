import pickle

import numpy as np
import pytest

from rigid_engine.errors import EngineError
from rigid_engine.settings import SETTINGS, FitSettings

BAD_VALUES = {
    "gamma": [-1, float("nan"), float("inf"), "large", None, True],
    "alpha": [-1e-9, "0.1"],
    "covariance": ["EM", None],
    "solver": ["sgd"],
    "components": [0, 1.5, "many"],
    "cv": [1, -2, 2.0],
    "tol": [0, 2],
    "max_iter": [0],
    "random_state": [-1, 2**32],
    "bootstrap": [-1, 10**6],
    "model": ["trees", None],
    "bounds": ["true", 1, None],
    "inference": ["auto", 0],
}


@pytest.mark.parametrize(
    ("name", "value"), [(name, value) for name, values in BAD_VALUES.items() for value in values]
)
def test_a_bad_setting_is_refused_by_name(name, value):
    with pytest.raises(EngineError, match=f"^{name} must be ") as caught:
        FitSettings(**{name: value})

    assert caught.value.code == "invalid_setting"


def test_choosing_the_number_of_components_needs_validation():
    with pytest.raises(EngineError, match="cv must be at least 2"):
        FitSettings(components="auto", cv=0)


@pytest.mark.parametrize("model", ["boosted", "auto"])
def test_models_chosen_on_held_out_rows_need_validation(model):
    with pytest.raises(EngineError, match=f'cv must be at least 2 when model is "{model}"'):
        FitSettings(model=model, cv=0)


def test_only_the_linear_model_is_unbounded_unless_asked():
    assert not FitSettings().is_bounded
    assert FitSettings(bounds=np.True_).is_bounded
    assert FitSettings(model="additive").is_bounded
    assert not FitSettings(model="auto", bounds=False).is_bounded


def test_numpy_numbers_are_accepted():
    assert FitSettings(gamma=np.float32(0.5), cv=np.int64(3)).cv == 3


def test_an_error_keeps_its_code_between_processes():
    error = pickle.loads(pickle.dumps(EngineError("too_few_rows", "Add rows.")))

    assert (error.code, str(error)) == ("too_few_rows", "Add rows.")


@pytest.mark.parametrize("name", SETTINGS)
def test_a_setting_reads_back_what_it_spells(name):
    setting = SETTINGS[name]

    assert setting.parse(setting.spell(setting.default)) == getattr(FitSettings(), name)
    assert all(setting.accepts(setting.parse(choice)) for choice in setting.choices)


def test_every_setting_has_its_refusals_tested():
    assert BAD_VALUES.keys() == SETTINGS.keys()
