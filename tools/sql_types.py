"""A mypy plug-in that keeps text out of SQL.

Whatever is given to `Sql(...)`, or to a `Database` as its query, must be built from the source's
own strings, numbers and other `Sql`.
"""

from collections.abc import Callable, Iterator

from mypy import nodes
from mypy.plugin import CheckerPluginInterface, FunctionContext, MethodContext, Plugin
from mypy.types import Instance, LiteralType, Type, UnionType, get_proper_type

SQL = "rating_system.database.statements.Sql"
DATABASE = "rating_system.database.connection.Database."


class SqlPlugin(Plugin):
    def get_function_hook(self, fullname: str) -> Callable[[FunctionContext], Type] | None:
        return _check if fullname == SQL else None

    def get_method_hook(self, fullname: str) -> Callable[[MethodContext], Type] | None:
        return _check if fullname.startswith(DATABASE) else None


def _check(call: FunctionContext | MethodContext) -> Type:
    # A Database passes its own queries on, as its callers gave them.
    is_passed_on = isinstance(call, MethodContext) and call.api.path.endswith("connection.py")
    if call.args and not is_passed_on and call.callee_arg_names[0] in ("item", "query"):
        for place in _texts(call.api, call.args[0][0]):
            call.api.fail("This is text, not Sql: use literal() or identifier()", place)
    return call.default_return_type


def _texts(api: CheckerPluginInterface, node: nodes.Expression) -> Iterator[nodes.Expression]:
    """The pieces of an expression that may be anybody's text."""
    match node:
        case nodes.StrExpr():
            pieces = []
        case nodes.OpExpr(op="+" | "or", left=left, right=right):
            pieces = [left, right]
        case nodes.ConditionalExpr(if_expr=left, else_expr=right):
            pieces = [left, right]
        case nodes.ListExpr(items=items):
            pieces = items
        # mypy reads an f-string as "".join(["text", "{:{}}".format(value, ""), ...]).
        case nodes.CallExpr(
            callee=nodes.MemberExpr(expr=nodes.StrExpr(), name="format" | "join"), args=arguments
        ):
            pieces = arguments
        case nodes.GeneratorExpr(left_expr=item):
            pieces = [item]
        case _:
            pieces = []
            if not _is_sql(api.get_expression_type(node)):
                yield node
    for piece in pieces:
        yield from _texts(api, piece)


def _is_sql(kind: Type) -> bool:
    """Whether it is `Sql`, a number, one of the source's own words, or a collection of them."""
    match get_proper_type(kind):
        case LiteralType():
            return True
        case UnionType(items=items):
            return all(map(_is_sql, items))
        case Instance(type=info) if info.fullname in (SQL, "builtins.int", "builtins.float"):
            return True
        case Instance(type=info, args=[item, *_]) if info.has_base("typing.Iterable"):
            return _is_sql(item)
    return False


def plugin(version: str) -> type[Plugin]:
    return SqlPlugin
