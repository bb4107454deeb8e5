-- The book on the one basis. The rates are worked out once a row, in the inner select.

-- name: terms
select coverage, year, start_date, end_date,
       case when not in_scope then 'out of scope' when rate is null then 'excluded' else 'priced' end
           as status,
       sum(exposure) as exposure, sum(claims) as claims, sum(amount)::float8 as amount,
       sum(disputed)::float8 as disputed, sum(exposure * rate) as expected,
       sum(exposure * coalesce(indicated, rate)) as indicated,
       sum(exposure * frequency) as expected_claims,
       sum(exposure * rate / history) as without_history,
       sum(exposure * typical) as typical, sum(claims * typical_size) as typical_size
from (
    select coverage, year, start_date, end_date, exposure, {in_scope} as in_scope,
           {claims}::float8 as claims, {amount} as amount, {disputed} as disputed,
           {rate} as rate, {indicated} as indicated, {frequency} as frequency,
           {typical} as typical, {typical_size} as typical_size, {history} as history
    from ({rows}) r
    {fence}
) rated
group by 1, 2, 3, 4, 5;

-- name: known
select coverage, year,
       sum(exposure * coalesce(frequency, rate) * typical_claims) / sum(exposure * coalesce(frequency, rate))
           as typical_claims,
       sum(exposure * rate * typical_cost) / sum(exposure * rate) as typical_cost,
       sum(exposure * rate * cost) / sum(exposure * rate) as cost
from ({rows}) r where rate > 0
group by coverage, year order by coverage, year;

-- name: sizes
-- A row without a list of claims is one entry: `n` claims of its mean size. Where many policies
-- share a row that has no count, nothing is known of how their claims vary.
select coverage, year, start, quarter, step, count(*) as entries, sum(n) as claims, sum(x) as amount,
       max(day) as last, sum(squares) as squares
from (
    select *, date_trunc('quarter', start_date::timestamp)::date as start,
           date_trunc('quarter', day::timestamp)::date as quarter,
           case when x > 0 and cap is null then floor(ln(x / n) / {coarse_step})
                when x > 0 then greatest(floor(ln(x / n / cap) / {step}), {lowest}) end as step,
           case when claim_count is null and exposure > 1.5 then 'NaN' else x * x / n end as squares
    from (
        select coverage, year, start_date, exposure, claim_count, {cap} as cap, x, loss_dates[place] as day,
               case when amounts is null then greatest(claim_count, 1) else 1 end::float8 as n
        from ({rows}) r,
             unnest(coalesce(amounts, array[claim_amount::float8])) with ordinality listed (x, place)
        where case when amounts is not null or claim_amount <> 0 then {is_priced} end
    ) each_claim
    {fence}
) placed
group by 1, 2, 3, 4, 5;

-- name: excess
-- What a cap takes from a row's claims, before their number is developed.
case when amounts is null or cardinality(amounts) = 1
     then greatest(claim_amount::float8 - {cap} * case when amounts is null
                                                       then greatest(claim_count, 1) else 1 end, 0)
     else rating.excess_of(amounts, {cap}) end;

-- name: capped_totals
select coverage, year, sum(claim_amount::float8) as reported, sum({excess}) as excess
from ({rows}) r
where case when amounts is not null or claim_amount <> 0 then {is_priced} end
group by coverage, year;

-- name: on_rows
-- The control totals come from the loaded rows, and not from the experience that they check.
select coverage, sum({amount})::float8 from {exposures} e group by coverage;

-- name: in_file
select coverage, sum({amount})::float8 from {claims} c group by coverage;

-- name: beyond_file
-- Where both files have amounts: what the rows' totals have that their claims do not.
select e.coverage, sum(case when m.amount is null then e.claim_amount
                            else greatest(e.claim_amount - m.amount, 0) end)::float8
from {exposures} e
left join (
    select policy_id, coverage, risk_id, year, part, sum(amount) as amount from ({matched}) matched
    group by policy_id, coverage, risk_id, year, part
) m using (policy_id, coverage, risk_id, year, part)
group by e.coverage;

-- name: unmatched
select c.coverage, c.year, sum({amount})::float8 as amount,
       sum({amount}) filter (where held.policy_id is not null)::float8 as late
from ({unmatched}) c
left join (
    select distinct policy_id, coverage, year from {exposures} e where {may_run_on}
) held on held.policy_id = c.policy_id and held.coverage = c.coverage and held.year = c.year - 1
group by c.coverage, c.year;

-- name: charged
select coverage, year, sum(exposure * pure_premium) as charged from ({scores}) scores
where pure_premium is not null
group by coverage, year;

-- name: by_rate
-- Losses in narrow bands of rate, so that it shows when they move between classes.
select coverage, year, round(1000 * ln(rate)) as band, sum(amount) as amount
from (
    select coverage, year, {amount}::float8 as amount, {rate} as rate from ({rows}) r
    where {in_scope} {fence}
) rated
where amount <> 0 and rate > 0
group by 1, 2, 3;
