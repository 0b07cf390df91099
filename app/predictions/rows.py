from app.predictions.service import predict_rows

__all__ = ["predict_rows"]
