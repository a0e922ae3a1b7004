import re
from dataclasses import replace

import pytest

import jaxstaff as js
from tests.support import centre


def test_the_folder_holds_a_self_contained_page_with_the_answer_first(planned, history, tmp_path):
    js.write_plan(planned, tmp_path / "plan", backtest=js.backtest(history, service="5m", delay=0.05))
    assert {path.name for path in (tmp_path / "plan").iterdir()} == {
        "plan.csv",
        "plan.xlsx",
        "totals.csv",
        "backtest.csv",
        "report.html",
        "fit",
    }
    page = (tmp_path / "plan" / "report.html").read_text()
    assert f"Staff {planned.totals['agent_hours'][0]:,.0f} agent-hours a day" in page[: page.index("<svg")]
    headings = re.findall("<h2>(.*?)</h2>", page)
    assert headings == [
        "How arrivals vary",
        "Why this model",
        "Staffing by day",
        "What moves the answer",
        "Would it have worked?",
        "Assumptions",
        "Warnings",
    ]
    assert not re.search(r"<script|<link|src=|href=\"[^#]", page)


def test_many_series_are_ranked_in_a_small_page_and_names_stay_text(tmp_path):
    counts = centre(300)
    counts.values[7] = -1
    counts.values[:2, 9] *= 3
    names = ("<script>alert(1)</script>", "=1+1", *counts.series[2:])
    js.write_plan(js.plan(replace(counts, series=names), service="5m", delay=0.05), tmp_path)
    page = (tmp_path / "report.html").read_text()
    assert len(page) < 400_000 and "<script" not in page and "&lt;script&gt;" in page
    assert re.search(r'<td class="words">(.*?)<', page)[1] == "queue 7"
    assert "\n'=1+1," in (tmp_path / "plan.csv").read_text()


def test_results_plot_from_python(planned, history):
    results = {planned: 1, planned.fit: 2, js.diagnose(history): 3, js.backtest(history, service="5m", delay=0.05): 1}
    for result, panels in results.items():
        figure = result.plot()
        figure.draw_without_rendering()
        assert [axes.has_data() for axes in figure.axes] == [True] * panels
    with pytest.raises(js.InputError, match="none of them"):
        planned.plot("sales")
