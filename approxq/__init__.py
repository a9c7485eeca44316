"""Published approximations for multi-server queues. The names listed here are the public ones."""

from approxq.registry import METHODS, options_of, solve

__all__ = ["METHODS", "options_of", "solve"]
