"""The estimators of sfem-learn. Import them from ``sfem_learn.estimators``."""

from ._compare import compare_reliability
from ._copula import CopulaTransformer
from ._form import FORM
from ._forward import ForwardModel
from ._input_space import InputSpace
from ._inverse import Inverse
from ._kl import KLTransformer
from ._monte_carlo import MonteCarlo
from ._multi_element import MultiElementPCERegressor
from ._nataf import NatafTransformer
from ._pce import PCERegressor
from ._sobol import SobolAnalyzer

__all__ = [
    "FORM",
    "CopulaTransformer",
    "ForwardModel",
    "InputSpace",
    "Inverse",
    "KLTransformer",
    "MonteCarlo",
    "MultiElementPCERegressor",
    "NatafTransformer",
    "PCERegressor",
    "SobolAnalyzer",
    "compare_reliability",
]
