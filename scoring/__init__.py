"""The fraud-scoring engine."""
