"""Statistical tools for any technique's `fit`. What they return goes into a model file as it is."""

from progwire.techniques.statistics.folds import season_folds
from progwire.techniques.statistics.linear import Linear
from progwire.techniques.statistics.logit import Logit
from progwire.techniques.statistics.reep import Reep

__all__ = ["Linear", "Logit", "Reep", "season_folds"]
