"""A truncated Karhunen-Loève field with any marginal."""

from ..distributions._marginal import Marginal
from ..distributions._modal import ModalLaw
from ._eigen import Spectrum
from ._sites import Sites


class RandomField(ModalLaw):
    """A modal law that knows where its values stand."""

    def __init__(self, sites: Sites, spectrum: Spectrum, marginal: Marginal | None) -> None:
        super().__init__(spectrum.eigenvalues, spectrum.modes, sites.weights, marginal)
        self.sites, self.spectrum = sites, spectrum
