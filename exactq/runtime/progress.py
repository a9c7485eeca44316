"""A line on the terminal for work that takes a while."""

import sys
import threading
from collections.abc import Callable
from typing import Any, Self

_PATIENCE = 1.5  # seconds


class Progress:
    """Shows a spinner, the latest state and the time taken. Silent unless standard error is a terminal."""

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

    def __exit__(self, *_: Any) -> None:
        self._finished.set()
        if self._thread:
            self._thread.join()

    def _show(self) -> None:
        if self._finished.wait(_PATIENCE):
            return
        from rich import progress
        from rich.console import Console

        text = progress.TextColumn("{task.description}", markup=False)
        columns = progress.SpinnerColumn(), text, progress.TimeElapsedColumn()
        with progress.Progress(*columns, console=Console(stderr=True), transient=True) as display:
            task = display.add_task(self._title)
            while not self._finished.wait(0.1):
                display.update(
                    task, description=f"{self._title} {self._state() if callable(self._state) else self._state}"
                )
