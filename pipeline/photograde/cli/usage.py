"""What Typer shows for --help and for a wrong call."""

from typing import Any

from typer.core import TyperCommand, TyperGroup


def _without_flag_types(parameters: list[Any]) -> list[Any]:
    """A flag takes no value, yet Typer shows `<bool>` where one would go."""
    for parameter in parameters:
        if getattr(parameter, "is_flag", False):
            parameter.metavar = ""
    return parameters


class CommandGroup(TyperGroup):
    def get_params(self, ctx: Any) -> list[Any]:
        return _without_flag_types(super().get_params(ctx))


class Command(TyperCommand):
    """Explains surplus arguments, which nearly always come from the shell."""

    allow_extra_args = True

    def get_params(self, ctx: Any) -> list[Any]:
        return _without_flag_types(super().get_params(ctx))

    def invoke(self, ctx: Any) -> Any:
        if ctx.args:
            ctx.fail(
                f"{ctx.args[0]!r} is one argument too many. Put quotes round a pattern such as "
                "'photos/*.jpg', and round a path with spaces."
            )
        return super().invoke(ctx)
