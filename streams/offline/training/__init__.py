"""Fitting a model to labelled history. Only `fraudstream train` loads the parts that need scikit-learn."""
