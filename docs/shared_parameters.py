"""Gives the API reference the parameters that `with_shared_parameters` adds at import."""

import griffe

from photograde.docstrings import completed, with_shared_parameters


class SharedParameters(griffe.Extension):
    def on_function_instance(self, *, func, **_):
        if any(str(each.value) == with_shared_parameters.__name__ for each in func.decorators):
            names = (parameter.name for parameter in func.parameters)
            func.docstring.value = completed(func.docstring.value, names)
