"""Choose the factorisation, which small problems would otherwise never vary."""

from sfem_learn.fe import _band, _cholesky, _frontal


def choose_solver(monkeypatch, banded):
    monkeypatch.setattr(_cholesky, "_cheapest", _band.Band if banded else _frontal.Frontal)
    monkeypatch.setattr(_frontal, "_LEAF", 4)
