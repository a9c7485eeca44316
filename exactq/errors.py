"""Every refusal is one of these."""


class ExactqError(Exception):
    """The base of all errors that exactq raises on purpose."""


class ModelError(ExactqError, ValueError):
    """The input is wrong. The message starts with the field at fault."""


class SolveError(ExactqError, RuntimeError):
    """The model is valid, but the method has no answer for it."""


class NotApplicableError(SolveError):
    """The method does not cover this kind of model."""


class TooLargeError(SolveError):
    """The method would need more memory than there is."""


class ConvergenceError(SolveError):
    """The method could not reach the accuracy asked for."""
