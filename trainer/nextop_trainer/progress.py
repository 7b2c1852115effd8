"""Progress on standard error: a bar on a terminal, and a line now and then anywhere else."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager

from rich.console import Console
from rich.markup import escape
from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn, TimeElapsedColumn

Report = Callable[[float, str], None]  # the share done, and a few words on where things stand

_LINES_WITHOUT_TERMINAL = 5


@contextmanager
def progress_bar(title: str) -> Iterator[Report]:
    console = Console(stderr=True)
    if not console.is_terminal:
        yield _line_reporter(console, title)
        return
    columns = (BarColumn(20), TaskProgressColumn(), TimeElapsedColumn())
    with Progress(TextColumn(title), *columns, "{task.description}", console=console) as bar:
        task = bar.add_task("", total=1.0)
        yield lambda share, words: bar.update(task, completed=share, description=escape(words))
        bar.update(task, completed=1.0)


def _line_reporter(console: Console, title: str) -> Report:
    printed = -1

    def report(share: float, words: str) -> None:
        nonlocal printed
        if (stage := int(share * _LINES_WITHOUT_TERMINAL)) > printed:
            printed = stage
            console.out(f"{title} {share:4.0%}  {words}", highlight=False)

    return report
