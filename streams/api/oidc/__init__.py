"""Signing in to the dashboard with OpenID Connect."""
