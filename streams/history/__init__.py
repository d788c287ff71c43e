"""The history: a projection of the decisions into SQL, which people search, count and review."""
