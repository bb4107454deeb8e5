-- name: set
insert into rating.schedule as s (portfolio, job, cron, timezone) values (%s, %s, %s, %s)
on conflict (portfolio, job) do update
set cron = excluded.cron, timezone = excluded.timezone, owed_from = now(), next_due = null
where (s.cron, s.timezone) <> (excluded.cron, excluded.timezone);
