from pathlib import Path

import matplotlib as mpl
import numpy as np
import pytest

mpl.use("Agg")


@pytest.fixture
def tomato():
    path = Path(__file__).parents[1] / "book" / "data" / "tomato.csv"
    return np.repeat(*np.loadtxt(path, int, delimiter=",", skiprows=1).T)
