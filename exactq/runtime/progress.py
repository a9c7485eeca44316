"""A line on the terminal for work that takes a while.

The work only sets a state, which costs next to nothing. A thread of its own draws the line, so that the spinner turns
even during a long step. Quick work shows nothing, and does not load rich.
"""

import sys
import threading
from collections.abc import Callable
from typing import Self

_PATIENCE = 1.5  # seconds before the line appears
_REFRESH = 0.1  # seconds between its updates


class Progress:
    """Shows a spinner, the latest state and the time taken, while a `with` block runs.

    Call it with a text to set the state, or with a function that tells it. The line appears after 1.5 seconds, and is
    gone when the block ends. It is silent unless standard error is a terminal.

    Parameters
    ----------
    title : str
        What is being done, such as "solving".
    enabled : bool, default True
        With False it is always silent.

    Examples
    --------
    >>> from exactq.toolkit import Progress
    >>> with Progress("solving") as report:
    ...     for sweep in range(3):
    ...         report(f"sweep {sweep + 1} of 3")
    """

    def __init__(self, title: str, enabled: bool = True) -> None:
        self._title = title
        self._state: str | Callable[[], str] = ""
        self._finished = threading.Event()
        self._thread = None
        if enabled and sys.stderr is not None and sys.stderr.isatty():
            self._thread = threading.Thread(target=self._show, daemon=True)

    def __call__(self, state: str | Callable[[], str]) -> None:
        """Sets the state, or a function that tells it."""
        self._state = state

    def __enter__(self) -> Self:
        if self._thread:
            self._thread.start()
        return self

    def __exit__(self, *_: object) -> None:
        self._finished.set()
        if self._thread:
            self._thread.join()

    def _show(self) -> None:
        if self._finished.wait(_PATIENCE):
            return
        from rich import progress
        from rich.console import Console

        console = Console(stderr=True)
        display = progress.Progress(
            progress.SpinnerColumn("line" if console.options.ascii_only else "dots"),
            progress.TextColumn("{task.description}", markup=False),
            progress.TimeElapsedColumn(),
            console=console,
            transient=True,
        )
        with display:
            task = display.add_task(self._title)
            while not self._finished.wait(_REFRESH):
                display.update(task, description=self._description())

    def _description(self) -> str:
        state = self._state  # read once, since the work may replace it at any time
        return f"{self._title} {state() if callable(state) else state}"
