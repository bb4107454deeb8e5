-- name: apply
select rating.apply(%s, %s, %s, %s, %s);

-- name: find
select portfolio_id, source, folder, checks from rating.portfolio where portfolio = %s;

-- name: is_waiting
select proposed_checks <> checks from rating.portfolio where portfolio = %s;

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
