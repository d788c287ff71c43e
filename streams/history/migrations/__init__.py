"""Alembic's migrations. `streams.history.schema` runs them."""
