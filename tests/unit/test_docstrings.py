"""Every public function and class has a docstring with an example, and the examples run."""

import doctest
import inspect

import numpy as np
import pytest

import mpine

PUBLIC = [name for name in mpine.__all__ if name != "__version__"]


@pytest.mark.parametrize("name", PUBLIC)
def test_its_examples_run(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    public, runner = getattr(mpine, name), doctest.DocTestRunner(optionflags=doctest.ELLIPSIS)
    assert ">>>" in public.__doc__
    for example in doctest.DocTestFinder().find(public, globs={"mpine": mpine, "np": np}):
        assert runner.run(example).failed == 0


def test_every_parameter_is_described():
    makers = [getattr(mpine.Game, name) for name in vars(mpine.Game) if name.startswith("from_")]
    functions = [each for name in PUBLIC if inspect.isfunction(each := getattr(mpine, name))]
    for each in [mpine.Game, *makers, *functions]:
        described = each.__doc__.partition("Parameters")[2].partition("Examples")[0]
        assert [name for name in inspect.signature(each).parameters if name not in described] == []
