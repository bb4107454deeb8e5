"""What the parser would drop in silence: an option's earlier value, when it is given again."""

from itertools import islice
from typing import Any

import typer
from typer.core import TyperGroup


class Group(TyperGroup):
    def resolve_command(self, ctx: Any, args: list[str]) -> tuple[str | None, Any, list[str]]:
        name, command, rest = super().resolve_command(ctx, args)
        return name, command, _kept_whole(command.params, rest) if command else rest


def _kept_whole(parameters: list[Any], words: list[str]) -> list[str]:
    """A shell makes `--claims *.csv` several words, and each is given its own flag."""
    options = {
        flag: each for each in parameters if each.param_type_name == "option" for flag in each.opts
    }
    places = sum(each.param_type_name == "argument" for each in parameters)
    kept: list[str] = []
    values: dict[str, list[str]] = {}
    several, rest = None, iter(words)
    for word in rest:
        flag, is_joined, value = word.partition("=")
        if word == "--":
            return [*kept, word, *rest]
        if (option := options.get(flag)) is None:
            is_extra = several and places <= 0 and not word.startswith("-")
            kept += [several, word] if several and is_extra else [word]
            places -= not word.startswith("-")
            continue
        several = flag if option.multiple else None
        own = [] if option.is_flag or is_joined else list(islice(rest, 1))
        kept += [word, *own]
        given = own or [value]
        if not option.multiple and values.setdefault(option.name, given) != given:
            raise typer.BadParameter(f"{flag} is given twice, and takes one value")
    return kept
