"""What a program can be written against, described so that two releases can be compared."""

import ast
import dataclasses
import enum
import importlib
import inspect
import re
import typing
from importlib import metadata

import psycopg
import pydantic
import typer

import rating_system
from rating_system.cli.app import app
from rating_system.portfolio import Portfolio
from rating_system.reports.queries.listings import LISTINGS
from rating_system.runs import pipelines

_QUERIES = "execute|value|column|dicts|rows|frame|insert"
# As docs/bi.md has them.
PUBLIC = {
    "rating_system.api": r"Rating(\..*)?",
    "rating_system.runs.runner": r"Outcome\..*",
    "rating_system.runs.run": r"Run\.(db|portfolio|id|version|working_on|step|warn)",
    "rating_system.database.connection": rf"Database\.({_QUERIES})",
}


def described(url):
    jobs = metadata.entry_points(group="rating_system.jobs")
    return {
        "commands": dict(_commands(typer.main.get_command(app), "rating")),
        "tables": {name: listing.columns.split(", ") for name, listing in LISTINGS.items()},
        "keys": dict(_keys(Portfolio, "")),
        "jobs": {job.name: arguments(job.load()) for job in jobs}
        | {name: [] for name in pipelines.PIPELINES},
        "sql": _catalogue(url),
    }


def _commands(group, prefix):
    """Each command's arguments in order, and its flags."""
    for name, command in group.commands.items():
        if hasattr(command, "commands"):
            yield from _commands(command, f"{prefix} {name}")
            continue
        found = {"arguments": [], "flags": {}}
        for parameter in command.params:
            choices = sorted(_words(parameter.type_descriptor.annotation))
            about = {"required": parameter.required, "choices": choices}
            if parameter.param_type_name == "argument":
                found["arguments"].append(about)
            else:
                about["default"] = str(parameter.default)
                found["flags"] |= dict.fromkeys(parameter.opts + parameter.secondary_opts, about)
        yield f"{prefix} {name}", found


def _keys(annotation, prefix):
    """Each key of the portfolio file, with its default and the words that it may be."""
    if isinstance(annotation, type) and issubclass(annotation, pydantic.BaseModel):
        for name, field in annotation.model_fields.items():
            default = field.get_default(call_default_factory=True)
            yield (
                prefix + name,
                {
                    "required": field.is_required(),
                    "default": None if isinstance(default, pydantic.BaseModel) else str(default),
                    "choices": sorted(_words(field.annotation)),
                },
            )
            yield from _keys(field.annotation, f"{prefix}{name}.")
    for argument in typing.get_args(annotation):
        yield from _keys(argument, prefix)


def _words(annotation):
    if isinstance(annotation, enum.EnumType):
        return {each.value for each in annotation}
    if typing.get_origin(annotation) is typing.Literal:
        return set(map(str, typing.get_args(annotation)))
    return {word for argument in typing.get_args(annotation) for word in _words(argument)}


def _catalogue(url):
    """The views' columns in order, and the functions that the manual names."""
    with psycopg.connect(url) as db:
        columns = db.execute(
            """
            select 'bi.' || relname, array_agg(attname || ' ' || atttypid::regtype order by attnum)
            from pg_class c join pg_attribute on attrelid = c.oid
            where relnamespace = 'bi'::regnamespace group by relname
            """
        )
        functions = db.execute(
            """
            select oid::regprocedure::text, coalesce(proargnames, '{}') from pg_proc
            where pronamespace = 'bi'::regnamespace
               or oid::regproc::text
                  ~ '^rating.(enqueue|cancel|pause|resume|approve|reject|rollback)$'
            """
        )
        return dict(sorted([*columns, *functions]))


def arguments(function):
    """As a signature writes them, with `=` after one that has a default."""
    marks = {inspect.Parameter.VAR_POSITIONAL: "*", inspect.Parameter.VAR_KEYWORD: "**"}
    return [
        marks.get(each.kind, "by name " if each.kind is each.KEYWORD_ONLY else "")
        + each.name
        + "=" * (each.default is not each.empty)
        for each in inspect.signature(function).parameters.values()
    ]


def python_names():
    """The public names, with the arguments of those that can be called."""
    found = {"rating_system": dict.fromkeys(rating_system.__all__)}
    for path, public in PUBLIC.items():
        names = _names(importlib.import_module(path))
        found[path] = {name: about for name, about in names if re.fullmatch(public, name)}
    return found


def _names(module):
    names = list(getattr(module, "__all__", ()))
    for node in ast.parse(inspect.getsource(module)).body:
        targets = getattr(node, "targets", [getattr(node, "target", None)])
        names += [name.id for target in targets if target for name in _assigned(target)]
        names += [node.name] if hasattr(node, "name") else []
    for name in (name for name in names if not name.startswith("_")):
        value = getattr(module, name)
        yield name, arguments(value) if _is_ours_to_call(value) else None
        if inspect.isclass(value) and value.__module__ == module.__name__:
            fields = dataclasses.fields(value) if dataclasses.is_dataclass(value) else ()
            for member in (*(field.name for field in fields), *vars(value)):
                if not member.startswith(("_", "model_")):
                    method = getattr(value, member, None)
                    yield f"{name}.{member}", arguments(method) if _is_method(method) else None


def _assigned(target):
    return (node for node in ast.walk(target) if isinstance(node, ast.Name))


def _is_method(value):
    return inspect.isfunction(value) or inspect.ismethod(value)


def _is_ours_to_call(value):
    return _is_method(value) or (inspect.isclass(value) and "__init__" in vars(value))
