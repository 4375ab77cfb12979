"""Holds a public name's docstring to its signature, and runs its example."""

import doctest
import inspect
import re


def check_docstring(item):
    """The example runs in the working folder, and may write there."""
    text = inspect.getdoc(item)
    if inspect.isfunction(item):
        described = re.findall(r"^(\w+(?:, \w+)*) : ", text.split("\nRaises\n")[0], re.MULTILINE)
        names = {name for line in described for name in line.split(", ")}
        assert names >= inspect.signature(item).parameters.keys()
        assert {"Parameters", "Returns", "Raises"} <= set(text.splitlines())
    example = doctest.DocTestParser().get_doctest(text, {}, item.__name__, None, 0)
    said = []
    result = doctest.DocTestRunner(verbose=False).run(example, out=said.append)
    assert result.attempted
    assert not result.failed, "".join(said)
