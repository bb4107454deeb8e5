-- What development is measured on. Days count back from the first that the valuation leaves out.

-- name: rows
select coverage, year, {cut} - end_date as newest, {cut} - start_date as oldest {keys},
       sum(claim_count) as claim_count, sum(claim_amount) as claim_amount,
       sum(exposure) filter (where {cut} - written_on between 366 and 730) as of_whole_terms,
       sum(exposure * {frequency}) as volume,
       sum(exposure * {frequency} * {size}) / nullif(sum(exposure * {frequency}), 0) as size
from ({rows}) r where {in_scope} is not false and exposure > 0
group by {groups};

-- name: key
-- A claim's, in the digits that a float holds.
hashtextextended(concat_ws(chr(10), c.policy_id, c.coverage, c.claim_id), 0) >> 11;

-- name: claims
-- Each with the factors of its row. `size` is null for one that matches none.
select * from (
    select distinct on (c.policy_id, c.source_load, c.line)
           c.coverage, {key} as key, c.year, {cut} - c.loss_date as lost,
           {cut} - c.report_date as reported, {cut} - c.closed_date as closed,
           coalesce(c.amount, 0) as amount, e.size, e.in_scope {levels}
    from {claims} c left join (
        select policy_id, coverage, risk_id, year, part, start_date, end_date, exposure,
               {size} as size, {in_scope} as in_scope {keys}
        from ({rows}) r where {with_claims}
    ) e on e.policy_id = c.policy_id and e.coverage = c.coverage and {in_force}
    order by c.policy_id, c.source_load, c.line, {preference}, e.part, e.risk_id
) claims where in_scope is not false;

-- name: moves
select {key} as key, {cut} - transaction_date as day, source_load * 2 ^ 32 + line as place,
       coalesce(amount, 0) as amount, {outstanding} as outstanding
from {claims} c where transaction_date is not null;

-- name: known_of_row
-- A table by month, averaged over the row's days. `gap` is its shortfall from 1 up to a day.
greatest(1 - ({end} - {start}) / greatest(end_date - start_date, 1), {least});

-- name: gap
coalesce({at_cut}[{class}][width_bucket({cut} - {day}, {edges})]
         - {slopes}[{class}][width_bucket({cut} - {day}, {edges})] * ({cut} - {day}), 0);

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
