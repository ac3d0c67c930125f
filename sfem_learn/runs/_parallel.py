"""Spread the runs of a batch over workers."""

import numpy as np
from joblib import Parallel, delayed, effective_n_jobs
from joblib.externals.loky.process_executor import TerminatedWorkerError
from tqdm import tqdm

from .._arrays import Floats, row_chunks
from ._outcome import Outcome, joined
from ._runners import RowRunner, Runner

_TASKS_PER_WORKER = 4  # evens out runs of unequal length
_PROGRESS_STEPS = 50


def run_batch(runner: Runner, X: Floats, n_jobs: int | None, verbose: bool) -> Outcome:
    """Run all rows, and return them in order."""
    n_workers = effective_n_jobs(n_jobs)
    n_tasks = 1 if n_workers == 1 else _TASKS_PER_WORKER * n_workers
    if verbose:
        n_tasks = max(n_tasks, _PROGRESS_STEPS)
    if isinstance(runner, RowRunner) and n_tasks > 1:
        n_tasks = len(X)  # joblib groups quick tasks by itself
    chunks = row_chunks(len(X), X.shape[1], max_rows=-(-len(X) // n_tasks))
    tasks = (delayed(runner)(X[rows]) for rows in chunks)
    parts = []
    with tqdm(total=len(X), desc="model runs", unit="run", disable=not verbose) as progress:
        try:
            for part in Parallel(n_jobs=n_jobs, return_as="generator")(tasks):
                parts.append(part)
                progress.update(len(part.values))
        except TerminatedWorkerError:
            rest = len(X) - sum(len(part.values) for part in parts)
            reason = (
                "a worker process died, by a crash or for lack of memory, before this run ended"
            )
            parts.append(Outcome(np.full(rest, np.nan), dict.fromkeys(range(rest), reason), 0))
    return joined(parts)
