"""Every refusal is one of these."""

_LONGEST_MESSAGE = 800  # characters. Only quoted input makes one longer, and the remedy is at its end


class ExactqError(Exception):
    """The base of all errors that exactq raises on purpose.

    Its message is one line, whatever input it quotes.

    See Also
    --------
    ModelError : The input is wrong.
    SolveError : The model is valid, but the method has no answer for it.

    Examples
    --------
    >>> import exactq
    >>> try:
    ...     exactq.Exponential(rate=-1)
    ... except exactq.ExactqError as error:
    ...     print(error)
    rate: must be positive, not -1
    """

    def __str__(self) -> str:
        message = super().__str__()
        if len(message) > _LONGEST_MESSAGE:
            half = _LONGEST_MESSAGE // 2
            message = f"{message[:half]} ... {message[-half:]}"
        return "".join(letter if letter.isprintable() else ascii(letter)[1:-1] for letter in message)


class ModelError(ExactqError, ValueError):
    """The input is wrong.

    The message starts with the field at fault, and then gives the cause and a remedy. This error is also a
    `ValueError`.

    Examples
    --------
    >>> import exactq
    >>> try:
    ...     exactq.kendall("M/M/2", load=1.5)
    ... except exactq.ModelError as error:
    ...     print(error)
    load: with no capacity the queue is unstable at 1.5; give a load below 1, or set a capacity
    """


class SolveError(ExactqError, RuntimeError):
    """The model is valid, but the method has no answer for it.

    This error is also a `RuntimeError`.

    See Also
    --------
    NotApplicableError, TooLargeError, ConvergenceError : Its kinds.

    Examples
    --------
    Catch it to fall back on another method.

    >>> import approxq, exactq
    >>> model = exactq.kendall("E2/D/4", load=0.8)
    >>> try:
    ...     solution = exactq.solve(model)
    ... except exactq.SolveError:
    ...     solution = approxq.solve(model, "allen-cunneen")
    >>> solution.method
    'allen-cunneen'
    """


class NotApplicableError(SolveError):
    """The method does not cover this kind of model.

    The message gives the reason. This error is a kind of `SolveError`.

    Examples
    --------
    >>> import approxq, exactq
    >>> try:
    ...     approxq.solve(exactq.kendall("M/M/2+M", load=0.5, patience_mean=1), "allen-cunneen")
    ... except exactq.NotApplicableError as error:
    ...     print(error)
    it does not cover a patience
    """


class TooLargeError(SolveError):
    """The method would need more memory than there is.

    This error is a kind of `SolveError`. `forecast` tells beforehand what each method needs.

    Examples
    --------
    >>> import exactq
    >>> model = exactq.kendall("M/E4/100/200", load=0.9)
    >>> try:
    ...     exactq.solve(model, "sparse", memory_limit=10**6)
    ... except exactq.TooLargeError:
    ...     print(f"{exactq.forecast(model)['sparse'].states:,} states do not fit in a megabyte")
    22,283,226 states do not fit in a megabyte
    """


class ConvergenceError(SolveError):
    """The method could not reach the accuracy asked for.

    It is raised in place of an answer that might be wrong. This error is a kind of `SolveError`.

    Examples
    --------
    >>> import exactq
    >>> solution = exactq.solve(exactq.kendall("M/E2/2", load=0.8))
    >>> try:
    ...     solution.wait_quantile(1 - 1e-12)
    ... except exactq.ConvergenceError as error:
    ...     print(error)
    q: is too close to 1; take one that at least 1e-9 of the positive waits exceed
    """


class UnstableError(ConvergenceError):
    """Solving has shown what the model's own check could not: that a queue grows without bound.

    That can happen under a priority, where a higher class with a patience starves a lower one that has none. This error
    is a kind of `ConvergenceError`. Catch it to tell "too few servers" from other failures.

    Examples
    --------
    >>> import exactq
    >>> from exactq.toolkit import UnstableError
    >>> law = exactq.Exponential(1)
    >>> classes = [exactq.CustomerClass("high", rate=5, patience=law), exactq.CustomerClass("low", rate=0.9)]
    >>> try:
    ...     exactq.solve(exactq.Queue(servers=1, service=law, classes=classes, discipline="priority"))
    ... except UnstableError:
    ...     print("the low class is starved")
    the low class is starved
    """
