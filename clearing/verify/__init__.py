"""An independent check of a result. It shares no code with the stages that made it."""

from clearing.verify.checker import verify

__all__ = ["verify"]
