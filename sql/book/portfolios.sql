-- name: apply
insert into rating.portfolio as p (
    portfolio, source, folder, timezone, needs_checks, needs_second_person)
values (
    %(portfolio)s, %(source)s, %(folder)s, %(timezone)s, %(needs_checks)s, %(needs_second_person)s)
on conflict (portfolio) do update
set source = excluded.source, folder = excluded.folder, timezone = excluded.timezone,
    needs_checks = excluded.needs_checks, needs_second_person = excluded.needs_second_person,
    applied_at = now()
where (p.source, p.folder) <> (excluded.source, excluded.folder);

-- name: find
select portfolio_id, source, folder from rating.portfolio where portfolio = %s;

-- name: exists
select count(*) from bi.portfolio where portfolio = %s;

-- name: names
select portfolio from bi.portfolio order by 1;

-- name: indexes
select indexrelid::regclass::text from pg_index where indrelid = %s::regclass;

-- name: today
select rating.today(%s);

-- name: key_index
create unique index key_{number} on {table} ({columns}, to_load) nulls not distinct;
