"""How the estimator shows itself in a notebook, through the views that the SDK also uses."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import asdict
from typing import Any

from sklearn.base import BaseEstimator

from rigid_client import views
from rigid_client.views.models import MOST_ROWS
from rigid_engine.report import FitReport


class SummarisedEstimator(BaseEstimator, ABC):  # type: ignore[misc]
    """An estimator with a summary, plots and frames of what it learnt."""

    report_: FitReport

    @abstractmethod
    def _described(self) -> dict[str, Any]:
        """The model as the service describes one. Raises if it is not fitted."""

    def summary(self, rows: int | None = MOST_ROWS) -> views.Summary:
        """Its errors beside the baselines', what it learnt, and its warnings, as text or HTML.

        `rows` is the most columns or terms in a table, or None for all.
        """
        return views.summarise_model(self._described(), rows=rows)

    def plot(
        self, kind: views.PlotKind = "importance", columns: Sequence[str] | None = None
    ) -> Any:
        """A matplotlib figure: "importance", "fit", "residuals", "curves" or "gaps"."""
        return views.plot_model(kind, self._described(), asdict(self.report_), columns)

    def coefficient_frame(self) -> Any:
        """Each term's coefficient, as a pandas frame, or a Polars one if there is no pandas."""
        return views.coefficient_frame(self._described())

    def importance_frame(self) -> Any:
        """How far each column moves a prediction on average, the largest first."""
        return views.importance_frame(self._described())

    def inference_frame(self) -> Any:
        """Each term's unshrunken estimate and standard error. It needs `inference=True`."""
        return views.inference_frame(self._described())

    def _repr_html_inner(self) -> str:
        # scikit-learn's hook for notebooks. A pipeline's diagram does not come this way.
        if self.__sklearn_is_fitted__():
            return self.summary()._repr_html_()
        return str(super()._repr_html_inner())

    def _repr_mimebundle_(self, **kwargs: Any) -> dict[str, str]:
        bundle: dict[str, str] = super()._repr_mimebundle_(**kwargs)
        if self.__sklearn_is_fitted__():
            bundle["text/plain"] += f"\n{views.model_line(self._described())}"
            if "text/html" in bundle:
                bundle["text/html"] = self._repr_html_inner()
        return bundle
