-- Reading a portfolio's rows. Every join and window includes policy_id, so that Citus can
-- do it on the workers. PostgreSQL drops the left joins here when nothing reads their columns.

-- name: changed
select policy_id from book.change where portfolio = {portfolio} and load_id > {load};

-- name: changed_in
select policy_id from {exposures} where from_load > {load} or to_load > {load}
union all
select policy_id from {claims} where from_load > {load} or to_load > {load};

-- name: listed
select array_agg(policy_id order by policy_id)
from (select distinct policy_id from ({policies}) changed limit {most}) listed;

-- name: of_some_policies
-- Given a list and any later column of the key, PostgreSQL 18 would test every entry of the index.
(select * from {table} where {only} offset '0') of_some;

-- name: changed_rows
select (select coalesce(sum(stored + superseded), 0) from rating.load
        where portfolio = %(portfolio)s and load_id > %(since)s)::bigint,
       (select coalesce(sum(rows), 0) from rating.experience where portfolio = %(portfolio)s)::bigint;

-- name: computing
-- The offset stops the planner from copying the columns into each of their uses: see `Book.fence`.
select r.*, {columns} from ({rows}) r where {condition} offset '0';

-- name: computing_on_workers
-- Citus pushes this form down. It is slower, since the subquery starts again for each row.
select r.*, computed.* from ({rows}) r, lateral (select {columns} offset 0) computed where {condition};

-- name: known_by
-- A claim that was reported by then counts, though all its transactions came later.
(select policy_id, coverage, risk_id, claim_id, year, loss_date, report_date, source_load, line,
        case when transaction_date > {on} then 0 else amount end as amount,
        case when transaction_date > {on} then 0 else outstanding end as outstanding,
        case when closed_date <= {on} then closed_date end as closed_date,
        case when transaction_date <= {on} then transaction_date end as transaction_date
 from {claims} c
 where (greatest(loss_date, coalesce(report_date, transaction_date)) <= {on}) is not false);

-- name: claims
-- One row a claim, from its transactions. The latest says when the loss was.
select distinct on (policy_id, coverage, claim_id)
       policy_id, coverage, risk_id, claim_id, year, loss_date, report_date, source_load, line,
       {amount} as amount, max(closed_date) over whole as closed_date
from {transactions} c
window whole as (partition by policy_id, coverage, claim_id)
order by policy_id, coverage, claim_id, transaction_date desc nulls last, source_load desc, line desc;

-- name: incurred
select policy_id, coverage, risk_id, claim_id, year, loss_date, report_date, source_load, line,
       {amount} as amount, closed_date
from {transactions} c;

-- name: matched_claims
-- Claims are matched when read, so one that came early matches once its exposure is loaded.
-- Each takes exactly one row, even where rows overlap.
select distinct on (c.policy_id, c.source_load, c.line)
    c.policy_id, c.coverage, e.risk_id, e.year, e.part, c.amount, c.loss_date
from {claims} c
join {exposures} e on e.policy_id = c.policy_id and e.coverage = c.coverage and {in_force}
order by c.policy_id, c.source_load, c.line, {preference}, e.part, e.risk_id;

-- name: experience
select coverage, year, count(*) as rows, sum(exposure) as exposure, sum(premium) as premium,
       sum(claims) as claim_count, sum(amount) as claim_amount
from ({counted}) counted
group by coverage, year;

-- name: store_unmatched
insert into book.unmatched_claim
select {portfolio}, policy_id, coverage, year, claim_id, loss_date, amount, source_load, line
from ({unmatched}) c;

-- name: unmatched
select * from {claims} c
where not exists (
    select from {exposures} e
    where e.policy_id = c.policy_id and e.coverage = c.coverage and {in_force});

-- name: stored_unmatched
select * from book.unmatched_claim where portfolio = {portfolio};

-- name: unmatched_totals
select coverage, year, count(*) as unmatched_claims, sum(amount) as unmatched_amount
from book.unmatched_claim where portfolio = {portfolio}
group by coverage, year;

-- name: shared_claim_ids
select count(*) from (
    select 1 from {claims} c where {ids} group by claim_id having min(policy_id) <> max(policy_id)) shared;

-- name: disagreeing_counts
select count(*) from {exposures} e
left join (
    select policy_id, coverage, risk_id, year, part, count(*) as claims from ({matched}) matched
    group by policy_id, coverage, risk_id, year, part
) m using (policy_id, coverage, risk_id, year, part)
where e.claim_count <> coalesce(m.claims, 0);

-- name: choices
-- Claims that could belong to any of several rows which differ in their factors.
select count(*) from (
    select 1 from {claims} c
    join {exposures} e on e.policy_id = c.policy_id and e.coverage = c.coverage and {in_force}
    where (c.loss_date < e.end_date) is not false
    group by c.policy_id, c.source_load, c.line
    having count(*) > 1 and min(row({factors})::text) <> max(row({factors})::text)
) choosing;

-- name: on_several_risks
select count(*) from (
    select 1 from {claims} c where risk_id <> ''
    group by policy_id, coverage, claim_id having min(risk_id) <> max(risk_id)
) shared;

-- name: overlaps
select count(*) from (
    select start_date < lag(coalesce(end_date, 'infinity'))
                        over (partition by policy_id, coverage, risk_id order by year, part)
    from {exposures} e
) checked (overlapping)
where overlapping;

-- name: years
select distinct year from rating.experience where portfolio = %s and rows > 0 order by year;

-- name: readings
-- A lookup's load stands if it is the last of that name. Any that an earlier book had will do.
select load_id, kind, origin, columns, lookup,
       coalesce(load_id <= %(as_of)s, load_id = (
           select max(load_id) from rating.standing_load s
           where s.portfolio = l.portfolio and s.lookup = l.lookup and s.kind = 'lookup')) as is_standing
from rating.load l where portfolio = %(portfolio)s and reverts is null and kind <> 'proposal';

-- name: rows_by_year
select year, sum(rows)::bigint from rating.experience where portfolio = %s and rows > 0 group by year;

-- name: mean_claim
select sum(claim_amount::float8) / nullif(sum({claims})::float8, 0)
from ({rows}) r where {scope};

-- name: totalled
select * from rating.experience where portfolio = {portfolio} and rows > 0;

-- name: unmatched_share
select coalesce(
    sum(unmatched_amount) / nullif(sum(unmatched_amount) + coalesce(sum(claim_amount), 0), 0),
    sum(unmatched_claims) / nullif(sum(unmatched_claims) + coalesce(sum(claim_count), 0), 0))
from rating.experience where portfolio = %s;
