"""Reliability and sensitivity of finite element models, on scikit-learn conventions.

The public names are those in ``__all__`` of ``sfem_learn.chaos``, ``sfem_learn.distributions``,
``sfem_learn.estimators``, ``sfem_learn.fe``, ``sfem_learn.fields``, ``sfem_learn.plotting``,
``sfem_learn.problems`` and ``sfem_learn.runs``.
"""

__version__ = "0.1.0"
