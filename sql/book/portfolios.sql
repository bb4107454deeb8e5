-- name: apply
select rating.apply(%s, %s, %s, %s, %s, %s);

-- name: find
select portfolio_id, source, folder, checks from rating.portfolio where portfolio = %s;

-- name: last_applied
select coalesce(waiting_source, source) from rating.portfolio where portfolio = %s;

-- name: agreed
select coalesce(agreed_source, source) from rating.portfolio where portfolio = %s;

-- name: waiting
select 'the looser [checks]' from rating.portfolio where portfolio = %(portfolio)s and proposed_checks <> checks
union all
select 'the last file that was applied' from rating.portfolio where portfolio = %(portfolio)s and waiting_source is not null
union all
select format('load %%s of the lookup %%s', load_id, lookup) from rating.waiting_lookup where portfolio = %(portfolio)s;

-- name: can_catch_up
select outdated_source is not null and removed_at is null and has_function_privilege('rating.catch_up'::regproc, 'execute')
from rating.portfolio where portfolio = %s;

-- name: catch_up
select rating.catch_up(%s);

-- name: exists
select count(*) from bi.portfolio where portfolio = %s;

-- name: names
select portfolio from bi.portfolio order by 1;

-- name: today
select rating.today(%s);

-- name: is_removed
select removed_at is not null from bi.portfolio where portfolio = %s;

-- name: unknown_zone
select timezone from rating.portfolio where portfolio = %s and not rating.is_zone(timezone);
