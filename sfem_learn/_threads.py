"""Keep BLAS to one thread: on small matrices, more of them only wait for each other."""

from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache

from threadpoolctl import ThreadpoolController


@contextmanager
def one_thread(wanted: bool = True) -> Iterator[None]:
    with _pools().limit(limits=1 if wanted else None, user_api="blas"):
        yield


@cache
def _pools() -> ThreadpoolController:
    return ThreadpoolController()  # finding the libraries takes milliseconds
