"""The regressors that scikit-learn lacks."""
