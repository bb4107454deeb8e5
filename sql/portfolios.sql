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
