"""A progress bar on standard error."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager


@contextmanager
def progress_bar(label: str) -> Iterator[Callable[[int, int], None]]:
    """Yields `update(done, total)`. On a terminal the bar goes away when done; a log keeps one line."""
    from rich.console import Console
    from rich.markup import escape
    from rich.progress import Progress

    console = Console(stderr=True)
    with Progress(console=console, transient=console.is_terminal, redirect_stdout=False) as bar:
        task = bar.add_task(escape(label), total=None, visible=False)
        yield lambda done, total: bar.update(task, completed=done, total=total, visible=True)
        state = bar.tasks[0]
        bar.update(task, completed=state.total)
