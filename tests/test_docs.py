"""The README's example, and the sources of the book."""

import json
import re

import pytest
from readme import EXAMPLE, ROOT, assert_prints_its_comments

import gibbslib as gl

BOOK = ROOT / "book"
NOTEBOOKS = {
    p.stem: json.loads(p.read_text("utf-8"))["cells"] for p in BOOK.glob("*.ipynb")
}
CLAIMS = [
    [cell.strip() for cell in line.strip("|").split("|")]
    for line in (BOOK / "claims.md").read_text("utf-8").splitlines()
    if line.startswith("|")
][2:]


def test_readme_example(capsys):
    exec(EXAMPLE, {})
    assert_prints_its_comments(capsys.readouterr().out)


def test_every_claim_has_a_verdict_and_links_to_a_cell_that_asserts():
    targets = {
        label: "".join(cells[i + 1]["source"])
        for cells in NOTEBOOKS.values()
        for i, cell in enumerate(cells)
        for label in re.findall(r"\((claim-.+)\)=\Z", "".join(cell["source"]))
    }
    linked = set()
    for _, _, verdict, link in CLAIMS:
        assert re.match(
            r"\*\*(Holds|Holds with a correction|Does not hold)\*\*", verdict
        )
        linked.add(re.fullmatch(r"\[cell\]\(#(.+)\)", link)[1])
    assert linked == set(targets)
    assert all("assert " in source for source in targets.values())


def test_claims_cover_every_equation_and_figure():
    places = {place for row in CLAIMS for place in row[0].split(", ")}
    assert places >= {f"({i})" for i in range(1, 30)} | {
        f"Figure {i}" for i in range(1, 7)
    }


@pytest.mark.parametrize("name", sorted(NOTEBOOKS))
def test_notebook_has_no_outputs_and_describes_its_figures(name):
    assert f"file: book/{name}\n" in (ROOT / "_toc.yml").read_text() or name == "index"
    for cell in NOTEBOOKS[name]:
        assert not cell.get("outputs")
        if (
            cell["cell_type"] == "code"
            and "plt.show()\n" in "".join(cell["source"]) + "\n"
        ):
            assert cell["metadata"]["mystnb"]["image"]["alt"]
            assert cell["metadata"]["mystnb"]["figure"]["caption"]


def test_api_page_lists_every_public_name():
    page = (BOOK / "api.md").read_text("utf-8")
    assert set(re.findall(r"auto\w+:: (?:gibbslib\.)?(\w+)", page)) >= set(gl.__all__)
