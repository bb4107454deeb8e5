-- name: moves
-- What became known of each month's losses in each later month. Months count back from 0.
select coverage, year, {size} - width_bucket(loss_date, {edges}) as lost,
       {size} - width_bucket(day, {edges}) as known,
       round(({last} - day) / {month})::int as step,
       sum(claims)::float8 as claim_count, sum(amount)::float8 as claim_amount,
       sum(sized)::float8 as sized, coalesce(sum(amount) filter (where cost > {shock}), 0)::float8 as shock
from ({events}) events
group by 1, 2, 3, 4, 5;

-- name: yearly_largest
-- By coverage, the cost that one claim a year exceeds.
select coverage, cost::float8 from (
    select coverage, cost, row_number() over (partition by coverage order by cost desc) as rank,
           max(year) over own - min(year) over own + 1 as years
    from (select coverage, max(year) as year, {cost} as cost from {claims} c group by coverage, {claim}) claims
    where cost > 0
    window own as (partition by coverage)
) ranked
where rank = years + 1;

-- name: in_scope
(select * from {claims} c where not exists (
    select from (select * from ({rows}) r where not {in_scope}) e
    where e.policy_id = c.policy_id and e.coverage = c.coverage and {in_force}));

-- name: rows_in_scope
(select * from ({rows}) r where coverage = {coverage} and {in_scope} is not false);

-- name: days
select min(transaction_date), max(transaction_date), count(distinct transaction_date), count(*)
from {claims} c where amount <> 0;

-- name: reports
select coverage, year, loss_date, report_date as day, 1 as claims, amount,
       (amount > 0)::int as sized, amount as cost
from {claims} c;

-- name: transactions
-- A claim counts from its report or, without that, its first transaction. As in `book.claims`, the
-- latest transaction says when the loss was. It is `sized` while its total is above zero.
select coverage, year, loss_date, day, claims, amount, sized, cost
from (
    select coverage, first_value(year) over latest as year,
           first_value(loss_date) over latest as loss_date, transaction_date, {moved} as moved,
           {total} as total, {cost} over whole as cost,
           case when row_number() over latest = 1
                then coalesce(report_date, min(transaction_date) over whole) end as reported
    from {claims} c
    window whole as (partition by policy_id, coverage, claim_id),
           latest as (whole order by transaction_date desc nulls last, source_load desc, line desc)
) moves, lateral (
    values (reported, 1, 0, 0), (transaction_date, 0, moved, (total > 0)::int - (total > moved)::int)
) events (day, claims, amount, sized)
where day is not null;

-- name: revaluation
amount - coalesce(lead(amount) over latest, 0);

-- name: paid_so_far
sum(amount) over whole - sum(amount) over latest + amount;

-- name: hidden_until_paid
-- Whether claims wait for their first payment, and yet the file has none that is still waiting.
-- The wait runs from the first day on which the file could have shown the claim.
select bool_and(paid) and avg(first_day - days[width_bucket(reported - 1, days) + 1]) > 30
from (
    select bool_and(amount <> 0) as paid, min(transaction_date) as first_day,
           min(report_date) as reported
    from {claims} c group by policy_id, coverage, claim_id
) claims, (
    select array_agg(day order by day) as days
    from (select distinct transaction_date as day from {claims} c where transaction_date is not null) d
) booked;

-- name: totals
select coverage, year, sum(exposure) as exposure, sum(premium)::float8 as premium,
       sum(claim_count)::float8 as claim_count, sum(claim_amount)::float8 as claim_amount
from ({rows}) r where {in_scope} is not false
group by coverage, year;
