"""What import-linter cannot see."""

import re

from jaxstaff.options import catalogue
from tests.support import ROOT

SOURCES = {
    path.relative_to(ROOT / "jaxstaff").as_posix(): path.read_text() for path in (ROOT / "jaxstaff").rglob("*.py")
}


def test_only_the_forecast_reads_the_inside_of_a_fit():
    readers = [name for name, text in SOURCES.items() if re.search(r"\._(profiles|chosen|covariance)\b", text)]
    assert [name for name in readers if not name.startswith(("workflows/fit/", "workflows/forecast/"))] == []


def test_nothing_checks_the_name_of_a_rule_or_a_model():
    names = "|".join((*catalogue.RULE_MODULES, *catalogue.MODEL_MODULES))
    check = re.compile(rf'(rule|model)\S* (==|!=|in|not in) [(\[]?"({names})"')
    assert [name for name, text in SOURCES.items() if check.search(text)] == []
