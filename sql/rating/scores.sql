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
       {decision} as decision, {reason} as reason, nullif(risk_id, '') as risk_id,
       case when {readable} then {charged} end as charged, {expiring} as expiring {more}
from ({rated}) r;

-- name: decisions
select decision, count(*) as rows, min(reason) as example
from {table} where {policies} group by decision order by decision;

-- name: current
select edition, version, seal, year, load_id, rows, known_on, rates, valuation_id, is_edited
from rating.edition where portfolio = %s and is_current;

-- name: following
select rating.next_edition(%s);

-- name: prepare
select rating.prepare_edition(%s, %s);

-- name: publish
select rating.publish(
    %(run_id)s, %(edition)s, %(version)s, %(year)s, %(load_id)s, %(rows)s, %(known_on)s);

-- name: expire
select rating.expire_editions(%s, %s), rating.drop_leftovers();

-- name: caught_up
select least(
    (select load_id from rating.edition where portfolio = %(portfolio)s and is_current),
    (select max(load_id) from rating.renewing where portfolio = %(portfolio)s),
    (select min(load_id) from rating.monitor_sum where portfolio = %(portfolio)s));

-- name: forget_changes
delete from book.change where portfolio = %s and load_id <= %s;

-- name: unlike
select count(distinct policy_id) from (
    select policy_id from (
        select 1 as sign, {columns}, coalesce(charged, premium * exposure) as money from {published}
        union all
        select -1, {columns}, charged from ({afresh}) afresh
    ) both_sets
    group by policy_id, coverage, risk_id, year, start_date, decision, reason
    having sum(sign) <> 0 or {figures_differ}
) unlike;
