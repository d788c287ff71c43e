"""Installed packages that add rules, look-ups and signals. They import from `scoring.plugins.api` alone."""
