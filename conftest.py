"""The warnings that docstring examples rightly meet. Any other CureWarning fails them."""

import importlib.util

import pytest

EXPECTED = {"compare": ["the weibull baseline fits much better", "a rival maximum", "no plateau"]}


def pytest_itemcollected(item):
    if isinstance(item, pytest.DoctestItem):
        for start in EXPECTED.get(item.name.rpartition(".")[2], []):
            item.add_marker(pytest.mark.filterwarnings(f"ignore:{start}:sqhopt_cure.CureWarning"))
        needs_sampler = any("posterior(" in example.source for example in item.dtest.examples)
        if needs_sampler and importlib.util.find_spec("nutpie") is None:
            item.add_marker(pytest.mark.skip(reason="it needs the extra bayes"))
