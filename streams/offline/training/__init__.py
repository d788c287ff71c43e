"""Fitting a model to labelled history. Only `fraudstream train` imports it, and with it scikit-learn."""
