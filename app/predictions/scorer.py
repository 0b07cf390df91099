from app.predictions.core import Scorer, unfilled_notice

__all__ = ["Scorer", "unfilled_notice"]
