import doctest
import inspect

import pytest

import photograde

FUNCTIONS = ("score", "measure", "piqe_masks")


@pytest.mark.parametrize("name", [*FUNCTIONS, "PhotogradeError", "IncompleteError", "ImageError"])
def test_the_example_runs(name):
    item = getattr(photograde, name)
    example = doctest.DocTestParser().get_doctest(inspect.getdoc(item), {}, name, None, None)
    said = []
    result = doctest.DocTestRunner(verbose=False).run(example, out=said.append)
    assert result.attempted
    assert not result.failed, "".join(said)


@pytest.mark.parametrize("name", FUNCTIONS)
def test_every_parameter_is_described(name):
    function = getattr(photograde, name)
    for parameter in inspect.signature(function).parameters:
        assert f"\n{parameter} : " in inspect.getdoc(function)
