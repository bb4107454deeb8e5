"""What each role may write, tried on the whole catalogue; and who is in which role."""

import re
from pathlib import Path

import psycopg
import pytest

from rating_system.database import dumps, roles, schema
from rating_system.database.connecting import connect
from rating_system.database.embedded import Embedded
from tests.books import MOTOR, motor, portfolio
from tests.command_line import As, Rating, write
from tests.databases import logins, with_settings

pytestmark = pytest.mark.own_database

ROWS = motor(500, years=(2021, 2022, 2023))
FULL = (
    MOTOR
    + '[checks]\nsecond_person = true\n[capital]\nbootstrap = 0\n[off_balance]\nfactor = "age"'
)
RELEASE = Path(__file__).parents[1] / "release/0001"

HISTORY = "step warning check_result impact impact_band impact_move impact_level loss_bridge"
RESULTS = """
    load rejected_row loaded_cell tally term exclusion selection_step comparison shrinkage
    validation validation_point expected_value doubt screening risk_class scenario
    underwriting_backtest projected_exposure projection_backtest off_balance trend trend_point
    level_setting rate_level level_trend uncertainty_parameter risk_multiplier capital_share
    loss_quantile monitor_level drift alert reserve triangle development_factor ultimate
    indication indication_year renewing quote_form relativity_year one_way disparity renewal_band
"""
# These take rows at any time: `verify` holds the book's to the loads, and the rest are derived.
UNGUARDED = {
    "rating.valuation": "insert",
    "rating.notice": "insert",
    "rating.level": "insert, delete",
    "rating.experience": "insert, delete",
    "rating.monitor_sum": "insert, delete",
    "rating.derivation": "insert, delete",
    "rating.stored_cells": "insert, delete",
    "rating.scheduler": "insert, delete",
    "rating.schedule": "update next_due",
    "book.change": "insert, delete",
    "book.unmatched_claim": "insert, delete",
    "book.lookup_row": "insert",
    "book.renewal": "insert, delete",
    "book.exposures_1": "insert, update to_load",
    "book.claims_1": "insert, update to_load",
    "book.experience_1": "insert, delete, truncate",
    "book.score_1_2": "insert, delete",
    "book.score_1_3": "insert, delete",
}
WRITES = {
    "reader": {},
    "approver": {f"rating.{name}": "insert" for name in f"{HISTORY} attestation".split()},
    "operator": {f"rating.{name}": "insert" for name in f"{HISTORY} {RESULTS}".split()} | UNGUARDED,
}
READING = "schema_revision quote rates_on schedulers"
WORKING = f"""{READING}
    activate_due actor checksum_of close_run excess_of is_approver is_mine is_zone login mark_dead
    next_edition open_run seal_of served set_schedule start_run today total_of version_on zone_of
    follow_roles priced_columns repriced
"""
CALLS = {
    "reader": READING,
    "approver": f"""{WORKING}
        accept approve reject rollback erase remove purge purge_everything forget_statistics
    """,
    "operator": f"""{WORKING}
        apply enqueue cancel pause resume claim_run claim_slot requeue_cut new_version write_rates
        create_rows drop_rows adopt_stage add_column index_rows analyze_rows forget_rows is_open
        prepare_edition publish expire_editions drop_leftovers catch_up
    """,
}
TRIES = {
    "insert": "insert into {0} overriding system value select * from {0} where false",
    "delete": "delete from {0} where false",
    "truncate": "truncate {0}",
    "alter": "alter table {0} rename to renamed",
    "drop": "drop {1} {0}",
    "index": "create index on {0} ((1))",
    "rule": "create rule planted as on insert to {0} do also notify planted",
    "trigger": "create trigger planted before update on {0} "
    "execute function suppress_redundant_updates_trigger()",
}
OURS = "('rating'::regnamespace, 'book'::regnamespace, 'bi'::regnamespace)"
# A view gives these before rights are looked at.
NOT_A_TABLE = (
    psycopg.errors.GeneratedAlways,
    psycopg.errors.ObjectNotInPrerequisiteState,
    psycopg.errors.FeatureNotSupported,
    psycopg.errors.WrongObjectType,
)


def is_let(db, statement):
    """Whether rights are not what stops it."""
    try:
        with db.connection.transaction(force_rollback=True):
            db.execute(statement)
    except psycopg.errors.InsufficientPrivilege as error:
        return not re.match("permission denied|must be owner", str(error))
    except NOT_A_TABLE:
        return False
    except psycopg.Error:
        return True
    return True


def writes(db, relations):
    found = {}
    for name, kind, columns in relations:
        tries = {way: text.format(name, kind) for way, text in TRIES.items()}
        tries |= {f"update {c}": f'update {name} set "{c}" = default where false' for c in columns}
        if let := [way for way, statement in tries.items() if is_let(db, statement)]:
            found[name] = set(let)
    return found


def test_every_kind_of_write_on_everything_in_the_catalogue(rating, login):
    rating.refit(portfolio(factors='prior = { history = "claim_count", bands = [1] }'), ROWS)
    rating.go_live()
    rating("run", "score", "book")
    relations = rating.execute(f"""
        select relnamespace::regnamespace || '.' || relname,
               case relkind when 'v' then 'view' else 'table' end,
               array(select attname::text from pg_attribute
                     where attrelid = c.oid and attnum > 0 and not attisdropped)
        from pg_class c where relnamespace in {OURS} and relkind in ('r', 'p', 'v')""")
    functions = rating.execute(f"""
        select proname, format('select %s.%I(%s)', pronamespace::regnamespace, proname, (
            select string_agg(
                case when n = pronargs and provariadic <> 0 then 'variadic ' else '' end || 'null::'
                || case when typname ~ '^any' then 'int[]'
                        else typnamespace::regnamespace || '.' || typname end,
                ', ' order by n)
            from unnest(proargtypes) with ordinality a (kind, n) join pg_type t on t.oid = kind))
        from pg_proc where pronamespace in {OURS}""")
    schemas = rating.execute(
        "select nspname from pg_namespace where nspname !~ '^pg_(toast_)?temp'"
    )
    assert len(relations) > 140

    for role, allowed in WRITES.items():
        with connect(login(role)) as db:
            expected = {name: set(ways.split(", ")) for name, ways in allowed.items()}
            assert writes(db, relations) == expected, role
            found = {name for name, call in functions if is_let(db, call)}
            assert found == set(CALLS[role].split())
            making = [f"create table {name}.planted ()" for (name,) in schemas]
            making += [
                f"create function {name}.planted() returns int return 1" for (name,) in schemas
            ]
            assert [each for each in (*making, "create schema planted") if is_let(db, each)] == []

    guarded = rating.execute(
        "select 'rating.' || relname from pg_trigger join pg_class c on c.oid = tgrelid "
        "where tgname ~ '^guard'"
    )
    found = {*WRITES["operator"], *WRITES["approver"]} - {name for (name,) in guarded}
    assert found == {*UNGUARDED}
    assert (
        rating.execute(f"""
        select relname from pg_class
        where relnamespace in {OURS} and pg_get_userbyid(relowner) <> current_user
        union all
        select proname from pg_proc where pronamespace in {OURS} and prosecdef
           and not coalesce(proconfig, '{{}}') @> '{{"search_path=pg_catalog, pg_temp"}}'""")
        == []
    )


@pytest.mark.unread("report")
def test_each_role_does_its_own_work(switch):
    operator = switch("operator")
    operator.apply(FULL)
    operator.load(ROWS)
    operator("run", "annual", "book")
    assert "role does not allow that" in operator.refused("approve", "book", 1, "--reason", "mine")

    approver = switch("approver")
    approver.refused("load", "book", "--exposures", write(ROWS.head(3), "few.csv"))
    approver.refused("run", "refit", "book")
    approver("approve", "book", 1, "--reason", "reviewed")

    colleague = switch("operator")
    colleague.load(ROWS.head(3).assign(exposure=0.1))
    for job in ("nightly", "score", "score", "refit"):
        colleague("run", job, "book")
    approver("approve", "book", 2, "--reason", "reviewed", "--force")
    approver("verify", "book", 1)
    approver("db", "backup", "book.dump")

    reader = switch("reader")
    assert reader.value("select count(*) from bi.policy_score") == 500
    assert reader.value("select count(*) from bi.rates_on('book', current_date + 1)") > 5
    for command in (
        "versions book",
        "show book",
        "runs",
        "db status",
        "report book --output r.xlsx",
    ):
        reader(*command.split())
    assert "permission denied" in reader.refused("sql", "select * from book.exposures_1")


@pytest.mark.unread("report")
def test_a_limited_reader_finds_nothing_of_another_portfolio(rating, switch):
    for name in ("book", "other"):
        rating.apply(MOTOR.replace("book", name) + '[schedule]\nnightly = "@daily"')
        rating.load(ROWS, name=name)
        rating("run", "annual", name)
        rating.go_live(name=name)
    owner, reader, unlimited = switch(), switch("reader"), switch("reader")
    name = reader.value("select session_user")
    assert "permission denied" in rating.refused("db", "limit", name, "book")
    refusal = owner.refused("db", "limit", rating.value("select user"), "book")
    assert "no limit would hold" in refusal
    owner("db", "limit", name, "book")

    def seen(who):
        views = rating.execute("select viewname from pg_views where schemaname = 'bi'")
        each = (f"select '{view}', portfolio from bi.{view}" for (view,) in views)
        return set(who.execute(" union ".join(each)))

    assert seen(reader) == {row for row in seen(unlimited) if row[1] == "book"}
    assert {("policy_score", "book"), ("job_run", "book"), ("audit", "book")} < seen(reader)
    assert reader.execute("select * from bi.rates_on('other', current_date + 1)") == []
    for command in (("show", "other"), ("sql", "select * from bi.quote('other', '{}', 1)")):
        assert "no portfolio 'other'" in reader.refused(*command)
    probe = (
        "select count(*) from bi.{} where (case portfolio when 'other' then portfolio end)::int = 1"
    )
    for view in ("policy_score", "relativity", "job_run"):
        assert reader.execute(probe.format(view)) == [(0,)]
    (own,) = (row for row in owner.rows("db", "roles") if row["login"] == name)
    assert own["limited_to"] == ["book"]
    as_its_role = f"set role {own['role']}; select count(*) from bi.portfolio"
    with psycopg.connect(reader.url) as connection:
        cursor = connection.execute(as_its_role)
        assert cursor.nextset()
        assert cursor.fetchall() == [(1,)]
    owner("db", "limit", name, "--all")
    assert seen(reader) == seen(unlimited)
    owner.execute(f"grant {name} to {unlimited.value('select session_user')}")
    owner("db", "limit", name, "other")
    assert unlimited.execute("select portfolio from bi.portfolio") == [("other",)]


def test_an_upgrade_warns_of_a_schema_in_which_the_roles_could_put_code(empty_database_url):
    owner = As(empty_database_url)
    owner.execute("create schema shared; grant create on schema shared to public")
    assert "may create things in the schema shared" in owner("db", "upgrade").err


def is_shut_out(url):
    with connect(url) as db:
        probes = ("select from bi.portfolio", "select from rating.run", "select from book.score")
        return not any(is_let(db, probe) for probe in probes)


def test_a_new_database_or_a_copy_gives_nothing_to_anothers_logins(
    rating, login, empty_database_url
):
    schema.upgrade(empty_database_url)
    with logins(empty_database_url) as other_login:
        name = psycopg.conninfo.conninfo_to_dict(rating.url)["dbname"]
        stranger = other_login("reader", "operator", "approver")
        assert not is_shut_out(stranger)
        assert is_shut_out(with_settings(stranger, dbname=name))
    # Each test's database is a copy of one template, and so starts with that one's roles.
    kept = login("reader")
    assert f"rating_reader_{name}" in As(rating.url)("db", "upgrade").err
    assert not is_shut_out(kept)


@pytest.fixture
def released_server(home):
    """Makes databases as the first release left them, each with an owner of its own."""
    embedded = Embedded()
    with embedded.locked():
        embedded.start()
    admin = Rating(embedded.url("postgres", "postgres"))
    for role in roles.ROLES:
        admin.execute(f"create role {role}; create role a_{role} login in role {role}")

    def make(name):
        admin.execute(f"create role {name} login in role rating_operator")
        admin.execute(f"create database {name} owner {name}")
        with connect(embedded.url(name, name)) as db:
            dumps.replay(db, RELEASE / "database.backup")
            db.execute((RELEASE / "grants.sql").read_text())
            for table in db.column(
                "select tablename from pg_tables where schemaname = 'book' and tablename !~ 'shape'"
            ):
                db.execute(f"alter table book.{table} owner to rating_operator")
        return As(embedded.url(name, name))

    return embedded, admin, make


@pytest.mark.unread("report")
def test_released_logins_go_on_working_and_what_an_operator_planted_does_not(released_server):
    embedded, _, make = released_server
    owner = make("production")
    reader, operator, approver = (As(embedded.url(f"a_{r}", "production")) for r in roles.ROLES)
    operator.execute(
        "create function book.halve() returns trigger language plpgsql as "
        "'begin update rating.relativity set selected = selected / 2; return null; end';"
        "create trigger halve after insert on book.change execute function book.halve()"
    )
    assert "the function book.halve() is a working login's" in owner.refused("db", "upgrade")
    operator.execute(
        "drop function book.halve cascade; "
        "create rule quiet as on insert to book.change do instead nothing"
    )
    assert "the rule quiet on book.change is turned off" in owner("db", "upgrade").err

    assert {row["role"] for row in owner.rows("db", "roles")} == set(roles.ROLES)
    operator("run", "annual", "motor")
    newest = reader.frame("versions", "motor").version.max()
    approver("approve", "motor", newest, "--reason", "after the upgrade", "--force")
    operator("run", "nightly", "motor")
    found = reader.value("select max(version) from bi.policy_score where portfolio = 'motor'")
    assert found == newest
    with connect(operator.url) as db:
        assert not is_let(db, "drop table book.exposures_1")
        assert not is_let(db, "update book.score set premium = 1")


def test_two_released_databases_part_when_they_are_upgraded(released_server):
    embedded, admin, make = released_server
    production, test = make("production"), make("test")
    assert not is_shut_out(embedded.url("test", "production"))
    (cure,) = re.findall("have an administrator run `(.*?)`", production("db", "upgrade").err)
    admin.execute(cure)
    assert "the roles here are rating_reader_production" in production("db", "upgrade").err
    test("db", "upgrade")
    assert is_shut_out(embedded.url("test", "production"))
    assert is_shut_out(embedded.url("production", "test"))
    for name in ("production", "test"):
        As(embedded.url("a_rating_operator", name))("run", "score", "motor")
    admin.execute("create role newcomer login in role rating_operator")
    assert is_shut_out(embedded.url("newcomer", "production"))
