"""The README's example, and the values that its comments promise."""

import re
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
EXAMPLE = re.search(
    r"```python\n(.*?)```", (ROOT / "README.md").read_text("utf-8"), re.S
)[1]


def assert_prints_its_comments(output):
    promised = [float(x) for x in re.findall(r"#.*?([\d.]+)$", EXAMPLE, re.M)]
    assert len(promised) == 3
    assert [float(x) for x in output.split()] == pytest.approx(promised, rel=1e-4)
