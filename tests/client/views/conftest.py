import pytest

YEAR = 365.25 * 86_400


@pytest.fixture
def plain():
    """A model as the service describes it. Its target's standard deviation is 20."""
    return {
        "id": "mdl_1",
        "name": "rents",
        "version": 3,
        "target": "rent",
        "features": ["area", "zone", "built"],
        "feature_types": {"area": "numeric", "zone": "categorical", "built": "datetime"},
        "missing_shares": {"area": 0.25, "zone": 0.0, "built": 0.5},
        "kind": "linear",
        "components": 1,
        "intercept": 100.0,
        "coefficients": {"area": 2.0, "zone=a": 6.0, "zone=b": -8.0, "built": 1.5 / YEAR},
        "standardised_coefficients": {"area": 0.25, "zone=a": 0.3, "zone=b": -0.4, "built": 0.75},
        "importance": [
            {"column": "built", "effect": 12.0, "share": 0.6},
            {"column": "zone", "effect": 6.0, "share": 0.3},
            {"column": "area", "effect": 2.0, "share": 0.1},
        ],
        "metrics": {
            "cv_rmse": 10.0,
            "cv_mae": 7.5,
            "cv_r2": 0.75,
            "baselines": [{"name": "mean_fill_ridge", "rmse": 12.5, "mae": 9.0, "r2": 0.6}],
            "by_gaps": [{"gaps": 0, "n_rows": 30, "rmse": 8.0}],
        },
        "warnings": [{"code": "wild_value", "message": "Look at row 7.", "severity": "high"}],
    }
