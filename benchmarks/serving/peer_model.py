"""Saves a linear model as an MLflow model: `python peer_model.py TABLE FOLDER`.

It fills gaps with means and takes one product, which is less work than RIGID does for a row, so
the comparison is of the servers. It runs in the peer's environment, and imports nothing of ours.
"""

import sys

import mlflow.pyfunc
import numpy as np
import pandas as pd


class MeanFilledLinear(mlflow.pyfunc.PythonModel):
    def __init__(self, X, y):
        self.means = np.nanmean(X, axis=0)
        design = np.column_stack([np.ones(len(X)), self._filled(X)])
        self.intercept, *weights = np.linalg.lstsq(design, y)[0]
        self.weights = np.array(weights)

    def predict(self, context, model_input, params=None):
        return self._filled(model_input.to_numpy(float)) @ self.weights + self.intercept

    def _filled(self, X):
        return np.where(np.isnan(X), self.means, X)


if __name__ == "__main__":
    table = pd.read_csv(sys.argv[1]).to_numpy(float)
    model = MeanFilledLinear(table[:, :-1], table[:, -1])
    mlflow.pyfunc.save_model(sys.argv[2], python_model=model, pip_requirements=[])
