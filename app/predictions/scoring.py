from app.predictions.service import score_dataset as score_parquet

__all__ = ["score_parquet"]
