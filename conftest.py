"""The warnings that docstring examples rightly meet. Any other CureWarning fails them."""

import pytest

EXPECTED = {"compare": ["the weibull baseline fits much better", "a rival maximum", "no plateau"]}


def pytest_itemcollected(item):
    if isinstance(item, pytest.DoctestItem):
        for start in EXPECTED.get(item.name.rpartition(".")[2], []):
            item.add_marker(pytest.mark.filterwarnings(f"ignore:{start}:sqhopt_cure.CureWarning"))
