"""Prints docs/dictionary.md, from the comments on the `bi` views."""

from itertools import groupby

from rating_system.database.server import Server

OPENING = """# Data dictionary

Generated from the comments on the views in the `bi` schema. Every view has `portfolio`, the
portfolio's name. `bi.rates_on(portfolio, day)` gives the rate tables in force on a day.
"""
COLUMNS = """
select c.relname as view, obj_description(c.oid) as purpose, a.attname as column,
       format_type(a.atttypid, a.atttypmod) as type, col_description(c.oid, a.attnum) as meaning
from pg_class c join pg_attribute a on a.attrelid = c.oid
where c.relnamespace = 'bi'::regnamespace and c.relkind = 'v' and a.attnum > 0
order by c.relname, a.attnum
"""
TYPES = {"double precision": "float", "timestamp with time zone": "timestamp"}


def dictionary(server):
    with server.session() as db:
        found = {
            view: list(rows)
            for view, rows in groupby(db.rows(COLUMNS).dicts(), lambda row: row["view"])
        }
    pages = [OPENING]
    for view, columns in found.items():
        twin = found.get(f"{view}_history")
        if view.endswith("_history"):
            continue
        more = [
            f"`{c['column']}`"
            for c in twin or ()
            if c["column"] not in {own["column"] for own in columns}
        ]
        extra = "".join(f", and {name}" for name in more)
        history = f" `{view}_history` has the earlier ones too{extra}." if twin else ""
        rows = (
            f"| `{c['column']}` | {TYPES.get(c['type'], c['type'])} | {c['meaning']} |\n"
            for c in columns[1:]
        )
        pages.append(
            f"## {view}\n\n{columns[0]['purpose']}{history}\n\n"
            f"| Column | Type | Meaning |\n| --- | --- | --- |\n{''.join(rows)}"
        )
    return "\n".join(pages)


if __name__ == "__main__":
    print(dictionary(Server.from_environment()), end="")
