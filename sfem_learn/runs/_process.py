"""Run a command without a shell, and end all that it started if it must be stopped."""

import os
import signal
import subprocess
import sys
from collections.abc import Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import IO


def run_command(
    command: Sequence[str],
    folder: Path,
    log: IO[bytes],
    environment: Mapping[str, str],
    timeout: float | None,
) -> int:
    """Return the exit code, or raise ``subprocess.TimeoutExpired``."""
    process = subprocess.Popen(
        command,
        cwd=folder,
        env={**os.environ, "PWD": str(folder), **environment},
        stdin=subprocess.DEVNULL,
        stdout=log,
        stderr=subprocess.STDOUT,
        start_new_session=True,
    )
    try:
        return process.wait(timeout)
    except BaseException:
        _end_tree(process.pid)
        process.kill()
        process.wait()
        raise


def _end_tree(root: int) -> None:
    """End the process group, and those of descendants that left it, as launchers of MPI do."""
    if sys.platform == "win32":
        subprocess.run(["taskkill", "/F", "/T", "/PID", str(root)], capture_output=True)
        return
    table, family = _processes(), {root}
    while new := {pid for pid, *elders in table if family & {*elders}} - family:
        family |= new
    for pid in family:
        for kill in (os.killpg, os.kill):
            with suppress(ProcessLookupError, PermissionError):
                kill(pid, signal.SIGKILL)


def _processes() -> list[tuple[int, ...]]:
    """List each process with its parent, its group and, where it is known, its session."""
    rows = []
    for entry in Path("/proc").glob("[0-9]*/stat"):
        with suppress(OSError):
            rows.append(
                [entry.parent.name, *entry.read_bytes().rpartition(b")")[2].decode().split()[1:4]]
            )
    if not rows:
        with suppress(OSError):
            listing = subprocess.run(["ps", "-A", "-o", "pid=,ppid=,pgid="], capture_output=True)
            rows = [line.split() for line in listing.stdout.decode().splitlines()]
    return [tuple(map(int, row)) for row in rows]
