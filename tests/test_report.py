"""The HTML report, and how graphs are laid out."""

import dataclasses
import itertools
import re
import subprocess
import sys
from html.parser import HTMLParser

import jax
import numpy as np
import pytest

from scsl_jax import Config, Status
from scsl_jax._results.arrangement import arrange
from scsl_jax._results.origin import keeps_origin
from scsl_jax._results.pooled import PooledResult
from scsl_jax._support.messages import collected_warnings, warn
from scsl_jax._support.version import VERSION
from tests.cohorts import AWKWARD, result_of

NAMES = (*AWKWARD, "</style><script>", "肝臓")
RESULT = result_of(np.where(np.eye(8, 3) + np.eye(8, 3, -5), -30.0, -2.9), x_names=NAMES)


class Page(HTMLParser):
    """A page as a browser reads it: its tags, their attributes, and its text by section."""

    def __init__(self, html):
        super().__init__()
        self.tags, self.attributes, self.text, self.section = [], [], {}, "top"
        self.feed(html)

    def handle_starttag(self, tag, attributes):
        self.tags.append(tag)
        self.attributes += attributes
        self.section = dict(attributes).get("id", self.section)

    def handle_data(self, data):
        self.text[self.section] = self.text.get(self.section, "") + data


def test_names_stay_text_and_nothing_is_fetched():
    html = PooledResult("stratum", {"<i>": RESULT}).to_html(0.2)
    page = Page(html)
    assert html.isascii()
    assert not {"script", "b", "i", "link", "img"} & set(page.tags)
    assert all(value.startswith("#") for name, value in page.attributes if name in ("href", "src"))
    assert "url(" not in html and "@import" not in html
    for section in ("graph", "total-effects", "pairs", "columns"):
        assert all(name in page.text[section] for name in NAMES)


def test_a_name_cannot_hide_a_character_or_reverse_its_neighbours():
    text = Page(result_of([[-30.0], [-30]], x_names=["a\u202eb", "c\0\x1b"]).to_html()).text
    for section in ("findings", "graph", "total-effects", "pairs", "columns"):
        assert r"a\u202eb" in text[section] and r"c\x00\x1b" in text[section]


def test_a_stratum_with_no_finding_is_counted_too():
    pooled = PooledResult("stratum", {"some": result_of([[-30.0, 0]]), 7: result_of([[0.0, 0]])})
    cells = re.findall("<td>(?:<bdi.*?>)?(.*?)<", pooled.to_html().split('id="graph"')[0])
    assert cells == ["some", "2", "1", "1", "7", "2", "0", "2"]


def test_an_arrow_that_skips_a_tier_passes_clear_of_its_variables():
    first = result_of([[-30.0]], x_names=["a"], y_names=["b"])
    second = result_of([[-30.0], [-30]], x_names=["a", "b"], y_names=["c"])
    html = PooledResult("tier", {1: first, 2: second}).to_html()
    _, (x, y), _ = np.array(re.findall(r'<circle cx="(\d+)" cy="(\d+)"', html), float)
    curves = np.array(re.findall(r'd="M(.+?) (.+?)Q(.+?) (.+?) (.+?) (.+?)"', html), float)
    ((_, start, _, bend, _, end),) = curves[curves[:, 2] == x]
    assert not y - 20 < (start + 2 * bend + end) / 4 < y + 8


def test_names_in_a_graph_keep_a_row_apart_and_inside_the_picture():
    rng = np.random.default_rng(0)
    for _ in range(5):
        html = result_of(-30.0 * (rng.random((30, 12)) < 0.1)).to_html()
        dots = np.array(re.findall(r'<circle cx="(\d+)" cy="(-?\d+)"', html), float)
        height = int(re.search(r'viewBox="0 0 \d+ (\d+)"', html)[1])
        for x in np.unique(dots[:, 0]):
            assert np.diff([0, *dots[dots[:, 0] == x, 1], height]).min() >= 23


def test_the_page_shows_what_the_table_holds():
    page, frame = Page(RESULT.to_html(0.01)), RESULT.to_frame(0.01)
    assert page.tags.count("polygon") == frame.discovery.sum() == 6
    for verdict, count in frame.verdict.value_counts().items():
        assert f"{count} {verdict}" in page.text["findings"]
    assert "=1+1 directly raises Y0. The total effect is +2 (1.59 to 2.41)" in page.text["findings"]
    assert "back\\ directly" not in page.text["findings"]
    assert "$x^$" in page.text["pairs"]


def test_the_methods_follow_the_settings():
    cfg = Config(sets="ordered", missing="impute", imputations=7, stop_p=0.25)
    text = Page(dataclasses.replace(RESULT, config=cfg).to_html(0.1, "adaptive")).text
    for words in ("causal order", "7 times", "passed 0.25", "at 0.1", "Storey", VERSION):
        assert words in text["methods"]
    assert "A causal order" in text["assumptions"]
    assert "A causal order" not in Page(RESULT.to_html()).text["assumptions"]


def test_a_large_result_gives_a_small_page_that_says_what_it_leaves_out():
    html = result_of(-np.random.default_rng(0).exponential(3, (1000, 25))).to_html()
    assert len(html) < 500_000
    for section in ("graph", "total-effects", "pairs"):
        assert "These are the strongest" in Page(html).text[section]


@pytest.mark.parametrize("status", [Status.OK, Status.CONSTANT])
def test_a_page_with_no_discovery_says_so(status):
    page = Page(result_of(np.zeros((2, 2)), np.full((2, 2), status)).to_html())
    assert "No effect was found" in page.text["findings"]
    assert "svg" not in page.tags
    assert "nan" not in " ".join(page.text.values()).split()


@pytest.mark.filterwarnings("ignore")
def test_warnings_reach_the_page_and_stay_out_of_the_pytree():
    @keeps_origin
    def run(*messages):
        for message in messages:
            warn(message)
        return PooledResult("tier", {1: RESULT, 2: RESULT})

    with collected_warnings() as outer:
        warned, quiet = run("One <b>.", "Two."), run()
    assert outer == ["One <b>.", "Two."]
    assert Page(warned.to_html()).text["warnings"].strip() == "WarningsOne <b>.Two."
    assert "There were none" in quiet.to_html()
    assert jax.tree.structure(warned) == jax.tree.structure(quiet)
    assert "did not keep its warnings" in jax.tree.map(lambda leaf: leaf, warned).to_html()


def test_the_report_needs_no_matplotlib():
    code = (
        "import sys; sys.modules['matplotlib'] = None\n"
        "from tests.cohorts import result_of\n"
        "assert '<svg' in result_of([[-30.0]]).to_html()"
    )
    subprocess.run([sys.executable, "-c", code], check=True)


def test_graphs_that_can_be_drawn_without_crossings_are():
    rng = np.random.default_rng(0)
    for _ in range(20):
        # A staircase, with some steps left out, has no crossing in its own order.
        steps = np.cumsum(np.eye(2, dtype=int)[rng.integers(2, size=24)], axis=0)
        edges = np.zeros((25, 25))
        edges[*steps[rng.random(24) < 0.85].T] = 1
        network = result_of(-30 * edges[rng.permutation(25)][:, rng.permutation(25)]).to_networkx()
        xs, ys = arrange(network)
        arrows = [(xs.index(x), ys.index(y)) for x, y in network.edges]
        assert all((a - c) * (b - d) >= 0 for (a, b), (c, d) in itertools.combinations(arrows, 2))
