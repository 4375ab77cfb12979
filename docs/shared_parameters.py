"""Gives the API reference the parameters that `taking` adds at import."""

import inspect
from importlib import import_module

import griffe


class SharedParameters(griffe.Extension):
    def on_function_instance(self, *, func, **_):
        if not any(str(each.value).startswith("taking(") for each in func.decorators):
            return
        function = getattr(import_module(func.parent.path), func.name)
        function = getattr(function, "fn", function)
        func.docstring.value = function.__doc__
        func.parameters = griffe.Parameters(
            *(
                griffe.Parameter(
                    each.name,
                    kind=griffe.ParameterKind[each.kind.name.lower()],
                    default=None if each.default is each.empty else repr(each.default),
                )
                for each in inspect.signature(function).parameters.values()
            )
        )
