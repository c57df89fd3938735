"""Hold a run or a batch against what PJM published for the same hours."""

from clearing.studies.backcast.holding import BACKCAST_FILES, Backcast, backcast

__all__ = ["BACKCAST_FILES", "Backcast", "backcast"]
