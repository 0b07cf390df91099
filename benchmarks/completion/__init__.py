"""Completing and inference, beside IterativeImputer, KNN, miceforest and R's mice."""
