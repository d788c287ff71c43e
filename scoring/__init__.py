"""The fraud-scoring engine."""

from scoring.engine import Engine
from scoring.errors import ConfigurationError, PolicyInvalid, StoreUnavailable
from scoring.outcomes import Outcome, Revision
from scoring.settings import Settings

__all__ = ["ConfigurationError", "Engine", "Outcome", "PolicyInvalid", "Revision", "Settings", "StoreUnavailable"]
