"""Feature selection for scikit-learn."""

from jaxga.blackbox.feature_selector import FeatureSelector

__all__ = ["FeatureSelector"]
