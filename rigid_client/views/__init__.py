"""Summaries, frames and plots, for the estimator, the SDK, the terminal and the console.

They take plain data: a model as `GET /v1/models/{ref}` gives it, and its report. Fields that an
older model lacks may be absent. Only the standard library loads until a frame or plot is asked for.
"""

from rigid_client.views.document import Paragraph, Summary, Table
from rigid_client.views.frames import coefficient_frame, importance_frame, inference_frame
from rigid_client.views.judgement import headline
from rigid_client.views.models import model_line, summarise_model
from rigid_client.views.plots import PlotKind, plot_model
from rigid_client.views.resources import completion_blocks
from rigid_client.views.text import figure, harmless

__all__ = [
    "Paragraph",
    "PlotKind",
    "Summary",
    "Table",
    "coefficient_frame",
    "completion_blocks",
    "figure",
    "harmless",
    "headline",
    "importance_frame",
    "inference_frame",
    "model_line",
    "plot_model",
    "summarise_model",
]
