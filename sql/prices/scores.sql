-- name: rated
-- OFFSET 0 stops the planner from copying these expressions into each of their later uses.
select r.*, rates.* from ({rows}) r, lateral (
    select {frequency} as frequency, {severity} as severity, {direct} as direct,
           {score} as score, {barred} as barred
    offset 0
) rates;

-- name: with_policy_premium
-- A policy's risk premium for the year: the sum over its coverages, each averaged over its parts.
select *, sum(risk_premium / {scale} * share) over (partition by policy_id, year) as policy_premium
from (
    select *, coalesce(exposure / nullif(sum(exposure) over parts, 0), 1.0 / count(*) over parts) as share
    from ({rated}) rated
    window parts as (partition by policy_id, year, coverage, risk_id)
) shared;

-- name: select
select policy_id, coverage, year, part, line, start_date, exposure,
       case when {readable} then r.frequency end as frequency,
       case when {readable} then r.severity end as severity,
       case when {readable} then {pure_premium} end as pure_premium,
       case when {readable} then {premium} end as premium,
       case when {readable} then score end as score,
       {decision} as decision, {reason} as reason, nullif(risk_id, '') as risk_id
from ({rated}) r;

-- name: decisions
select decision, count(*) as rows, min(reason) as example
from {table} where decision <> 'accept' and {policies} group by decision order by decision;

-- name: current
select edition, version, seal, year, load_id, rows, known_on
from rating.edition where portfolio = %s and is_current;

-- name: publish
insert into rating.edition (
    portfolio, edition, is_current, version, seal, year, load_id, run_id, rows, known_on)
values (%(portfolio)s, %(edition)s, true, %(version)s, %(seal)s, %(year)s, %(load_id)s,
        %(run_id)s, %(rows)s, %(known_on)s)
on conflict (portfolio, edition) do update
set is_current = true, load_id = excluded.load_id, run_id = excluded.run_id, rows = excluded.rows,
    scored_at = excluded.scored_at;

-- name: expired
select edition from rating.edition where portfolio = %(portfolio)s and is_kept
order by edition desc offset %(keep)s;

-- name: caught_up
select least(
    (select load_id from rating.edition where portfolio = %(portfolio)s and is_current),
    (select min(load_id) from rating.monitor_sum where portfolio = %(portfolio)s));

-- name: unpublish
update rating.edition set is_current = false where portfolio = %s and is_current;

-- name: forget_changes
delete from book.change where portfolio = %s and load_id <= %s;

-- name: mark_dropped
update rating.edition set is_kept = false where portfolio = %s and edition = %s;
