"""Showing what a wait is for, on a terminal or in a notebook."""

import sys
import threading
from typing import Any, Self

_TICK_SECONDS = 0.5  # so that the clock, which shows whole seconds, skips none


def _in_notebook() -> bool:
    """Whether a kernel is running. A script may have imported its package for another reason."""
    ipython = sys.modules.get("IPython")
    return ipython is not None and hasattr(ipython.get_ipython(), "kernel")


class Progress:
    """One line on standard error that names the stage, and keeps ticking during a long cell.

    By default it is shown only to a person. Notices are shown unless `show` is False.
    """

    def __init__(self, show: bool | None = None) -> None:
        watched = (sys.stderr is not None and sys.stderr.isatty()) or _in_notebook()
        self.show = watched if show is None else show
        self.silent = show is False
        self._bar: Any = None
        self._lock = threading.Lock()
        self._closed = threading.Event()

    def __enter__(self) -> Self:
        if self.show:
            threading.Thread(target=self._tick, daemon=True).start()
        return self

    def __exit__(self, *_: object) -> None:
        self._closed.set()
        self.clear()

    def stage(self, title: str, total: int | None = None) -> None:
        self.clear()
        if self.show:
            from tqdm import tqdm

            # Short of the margin, or an echoed ^C would wrap and strand the bar.
            counted = "{desc}: {bar:20} {n_fmt}/{total_fmt} [{elapsed}]"
            layout = counted if total else "{desc} [{elapsed}]"
            with self._lock:
                self._bar = tqdm(desc=title, total=total, leave=False, bar_format=layout)

    def advance(self, count: int = 1) -> None:
        with self._lock:
            if self._bar is not None:
                self._bar.update(count)

    def retitle(self, title: str) -> None:
        """Change what the line says, from its next tick on, and keep its clock running."""
        with self._lock:
            if self._bar is not None:
                self._bar.set_description_str(title, refresh=False)

    def notice(self, text: str) -> None:
        if not self.silent and sys.stderr is not None:
            self.clear()
            print(text, file=sys.stderr, flush=True)

    def clear(self) -> None:
        with self._lock:
            if self._bar is not None:
                self._bar.close()
            self._bar = None

    def _tick(self) -> None:
        while not self._closed.wait(_TICK_SECONDS):
            with self._lock:
                if self._bar is not None:
                    self._bar.refresh()
