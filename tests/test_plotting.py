import numpy as np
import pytest
import skfem
from numpy.testing import assert_allclose
from scipy.stats import norm

from sfem_learn.estimators import SobolAnalyzer
from sfem_learn.plotting import FieldDisplay, SobolDisplay


@pytest.mark.parametrize("kind", [skfem.MeshTri, skfem.MeshQuad, skfem.MeshTri2])
@pytest.mark.parametrize("nodal", [True, False])
def test_values_are_drawn_where_they_stand(kind, nodal):
    mesh = kind().refined(2)
    x = mesh.p[0] if nodal else mesh.p[0, mesh.t].mean(axis=0)
    display = FieldDisplay(mesh, 1.0 * (x > 0.5)).plot(cmap="gray")
    display.figure_.canvas.draw()
    pixels = np.asarray(display.figure_.canvas.buffer_rgba())[::-1, :, 0]
    places = display.ax_.transData.transform([(0.2, 0.4), (0.9, 0.3)]).astype(int)
    assert pixels[places[:, 1], places[:, 0]].tolist() == [0, 255]


def test_values_that_fit_neither_or_both():
    with pytest.raises(ValueError, match="4 nodes and 2 elements"):
        FieldDisplay(skfem.MeshTri(), [1, 2, 3])
    mesh = skfem.MeshTri.init_tensor(np.arange(3.0), np.arange(4.0))
    with pytest.raises(ValueError, match="location"):
        FieldDisplay(mesh, np.ones(12))
    assert FieldDisplay(mesh, np.ones(12), location="centroids").location == "centroids"


def test_bars_show_the_indices_and_names_stay_text():
    X = np.random.default_rng(0).standard_normal((20, 2))
    sobol = SobolAnalyzer(inputs={"$\\cost$": norm(), "b": norm()}).fit(X, X[:, 0] * (1 + X[:, 1]))
    display = SobolDisplay.from_estimator(sobol)
    display.figure_.canvas.draw()
    assert_allclose([bar.get_height() for bar in display.ax_.patches], [0.5, 0, 1, 0.5], atol=1e-12)
    with pytest.raises(ValueError, match="pass one row"):
        SobolDisplay(np.ones((3, 2)), np.ones((3, 2)), "ab")
