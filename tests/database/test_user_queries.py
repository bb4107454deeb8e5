import pytest

from tests.books import MOTOR


@pytest.mark.parametrize(
    "query",
    [
        "delete from rating.schedule",
        "create table public.made (x int)",
        "commit; create table public.made (x int)",
        "select 1; commit; create table public.made (x int)",
        "with gone as (delete from rating.schedule returning 1) select * from gone",
        "select set_config('transaction_read_only', 'off', false), rating.enqueue('book', 'refit')",
        "select rating.pause('book')",
        "do $$ begin commit; create table public.made (x int); end $$",
        "select from nowhere",
        "",
    ],
)
def test_sql_changes_nothing(rating, query):
    rating.apply(MOTOR + '[schedule]\nnightly = "@daily"')
    rating.refused("sql", query)
    assert rating.value("select count(*) from bi.schedule where not paused") == 1
    assert rating.value("select count(*) from bi.job_run") == 1
    assert rating.value("select to_regclass('public.made')") is None


def test_rows_print_as_a_table_as_csv_and_as_json(rating):
    query = (
        "select 12345678901234567.89::numeric as money, 0.5::float8 as half, "
        "'100%, ok' as text, null as none, 'NaN'::float8 as nan"
    )
    assert (
        rating("sql", query, "--format", "json").out == '[{"money": 12345678901234567.89, "half": '
        '0.5, "text": "100%, ok", "none": null, "nan": null}]\n'
    )
    found = rating("sql", query, "--format", "csv").out.splitlines()[1]
    assert found == '12345678901234567.89,0.5,"100%, ok",,nan'
    assert "12,345,678,901,234,567.89" in rating("sql", query).out
