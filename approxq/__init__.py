"""Published approximations for multi-server queues. The names listed here are the public ones."""

from approxq.registry import METHODS, solve

__all__ = ["METHODS", "solve"]
