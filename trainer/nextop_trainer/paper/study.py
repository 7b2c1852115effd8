"""Runs the paper's instances on all cores, and keeps each result so that a run can resume."""

import os
import signal
import threading
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor, as_completed
from itertools import product
from multiprocessing import get_context, parent_process
from pathlib import Path

import msgspec
from msgspec import Struct

from nextop import __version__
from nextop.errors import FileError
from nextop_trainer.evaluation.workers import usable_cores
from nextop_trainer.paper.methods import (
    PAPER_BUILDERS,
    Cell,
    FrozenRules,
    Instance,
    Outcome,
    StudySettings,
    mine_frozen_rule,
    run_instance,
)
from nextop_trainer.paper.published import ARRIVAL_RATES, DUE_DATES, NEW_JOBS, PAPER_OBJECTIVES

REPLICATES = 10
QUICK_REPLICATES = 2
QUICK_NEW_JOBS = NEW_JOBS[:2]

Results = dict[Instance, list[Outcome]]


class _JournalLine(Struct):
    """One finished instance, as the journal stores it."""

    software: str
    settings: StudySettings
    instance: Instance
    outcomes: list[Outcome]


def instances_of(quick: bool) -> list[Instance]:
    cells = product(QUICK_NEW_JOBS if quick else NEW_JOBS, ARRIVAL_RATES, DUE_DATES)
    replicates = range(QUICK_REPLICATES if quick else REPLICATES)
    return [Instance(Cell(*cell), replicate) for replicate, cell in product(replicates, cells)]


def run_study(
    instances: list[Instance],
    settings: StudySettings,
    journal: Path,
    on_progress: Callable[[int], None],
) -> tuple[Results, FrozenRules]:
    """Instances that are already in `journal` are not run again."""
    kept = _read_journal(journal, settings)
    results = {instance: kept[instance] for instance in instances if instance in kept}
    on_progress(len(results))
    # This also compiles the simulator once, before the workers would each do so.
    frozen = {
        key: mine_frozen_rule(*key, settings) for key in product(PAPER_BUILDERS, PAPER_OBJECTIVES)
    }
    pool = ProcessPoolExecutor(usable_cores(), get_context("spawn"), _exit_with_parent)
    try:
        tasks = {
            pool.submit(run_instance, instance, settings, frozen): instance
            for instance in instances
            if instance not in results
        }
        for task in as_completed(tasks):
            results[tasks[task]] = task.result()
            line = _JournalLine(__version__, settings, tasks[task], task.result())
            with journal.open("ab") as file:
                file.write(b"\n" + msgspec.json.encode(line))
            on_progress(len(results))
    finally:
        pool.shutdown(cancel_futures=True)
    return {instance: results[instance] for instance in instances}, frozen


def _exit_with_parent() -> None:
    """Make a worker leave Ctrl-C to its parent, and end even if that is killed outright."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    parent = parent_process()
    assert parent is not None

    def end_with_parent() -> None:
        parent.join()
        os._exit(1)

    threading.Thread(target=end_with_parent, daemon=True).start()


def _read_journal(journal: Path, settings: StudySettings) -> Results:
    results: Results = {}
    for text in journal.read_bytes().splitlines() if journal.exists() else ():
        try:
            line = msgspec.json.decode(text, type=_JournalLine)
        except msgspec.DecodeError:
            continue  # cut short when a run was killed; that instance runs again
        if (line.software, line.settings) != (__version__, settings):
            raise FileError(
                f"{journal} is from other settings or another release; choose another --out"
            )
        results[line.instance] = line.outcomes
    return results
