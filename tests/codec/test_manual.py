"""The examples in the manual and in the package's docstring do what they show."""

import doctest
import re
from pathlib import Path

import pytest

import radoncode

MANUAL = (Path(__file__).parents[2] / "docs/codes.md").read_text(encoding="utf-8")


@pytest.mark.parametrize(
    "text",
    ["\n".join(re.findall(r"```pycon\n(.*?)```", MANUAL, re.DOTALL)), radoncode.__doc__],
    ids=["docs/codes.md", "radoncode"],
)
def test_the_examples_run(text):
    examples = doctest.DocTestParser().get_doctest(text, {}, "examples", None, 0)
    failed, attempted = doctest.DocTestRunner(verbose=False).run(examples)
    assert failed == 0 < attempted
