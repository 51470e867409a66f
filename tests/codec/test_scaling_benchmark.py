"""The benchmark of large inputs times only a transform that works."""

import re

import pytest

from radoncode import Arithmetic
from radonfs.errors import RadonError
from radontools.bench import code_scaling


def test_it_reports_each_side_that_it_is_given(capsys):
    code_scaling.print_round_trips(5, 11)
    code_scaling.print_crossover([(Arithmetic.INTEGERS, 32, [17]), (Arithmetic.XOR, 2048, [5])])
    said = capsys.readouterr().out
    assert re.search(r"p = 11: .* times as long as p = 5", said)
    assert re.findall(r"bits: (\d+): [\d.]+(\*?)", said) == [("17", "*"), ("5", "")]


def test_a_transform_that_loses_the_image_gets_no_figure(monkeypatch):
    monkeypatch.setattr(code_scaling, "inverse", lambda projections: projections[1:])
    with pytest.raises(RadonError, match="lost an image of side 5"):
        code_scaling.print_round_trips(5, 11)
