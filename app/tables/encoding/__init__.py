"""The one encoder: typed tables and JSON rows to a model's matrix, and its values back."""

from rigid_engine.encoding.encoder import Encoded, Encoder
from rigid_engine.encoding.planning import TrainingPlan, plan_training

__all__ = ["Encoded", "Encoder", "TrainingPlan", "plan_training"]
