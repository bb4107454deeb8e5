-- What a policy's past claims do to its price, and how much of that past is known.

-- name: terms
-- Each term's claims, and those that should be known of it. A term is a year or a day.
select policy_id, coverage, risk_id, {term} as term, max(end_date) as ended,
       sum(claim_count::float8) as claims, sum(expected) as expected
from (select *, {expected} as expected from ({rows}) r) rated
where expected > 0
group by 1, 2, 3, 4;

-- name: join_credibility
-- A policy's claims, and those expected of it, up to and including each term.
left join (
    select policy_id, coverage, risk_id, term, lead(term) over so_far, ended,
           sum(claims) over so_far, sum(expected) over so_far
    from ({rows}) terms
    window so_far as (partition by policy_id, coverage, risk_id order by term)
) past ({p}_policy, {p}_coverage, {p}_risk, {p}_term, {p}_next, {p}_ended, {p}_claims, {p}_expected)
    on {p}_policy = r.policy_id and {p}_coverage = r.coverage and {p}_risk = r.risk_id
    and {is_last};

-- name: year_before
{p}_term = r.year - 1;

-- name: term_before
{p}_term < r.term_start and (r.term_start <= {p}_next) is not false and {p}_ended > r.term_start - 365;

-- name: credibility_sums
select count(*) as policies, sum(years) as policy_years, sum(claims) as claims,
       sum(expected) as expected, sum(expected ^ 2) as expected_squared,
       sum(squares) as yearly_squares, sum(claims ^ 2 / expected) as policy_squares
from (
    select count(*)::float8 as years, sum(claims) as claims, sum(expected) as expected,
           sum(claims ^ 2 / expected) as squares
    from ({rows}) terms
    group by policy_id, coverage, risk_id
) policies;

-- name: spread
select coverage, sum(n) as claims, sum(m) as expected, sum(n * n) as claims_squared,
       sum(n * m) as products, sum(m * m) as expected_squared
from ({rated}) rated
where m > 0
group by coverage;

-- name: share_run
least(greatest({cut} - {start}, 0)::float8 / greatest({end} - {start}, 1), 1);

-- name: half_months
-- Since the middle of what has run.
round((({cut} - {start}) + greatest({cut} - {end}, 0))::float8 / {month})::int;

-- name: allowance
-- A history that an applicant states is taken as whole. Citus takes no subquery here.
case when {is_recent} and is_looked_up and prior_claims is not null and {known} < 1
     then coalesce({value}, 1) else 1 end;

-- name: unknown
-- The IBNR claims, given those that are known.
greatest(({shape} + prior_claims) * (1 - {known}) / ({shape} / greatest({mean}, 1e-12) + {known}), {least});

-- name: tabulated
case when prior_claims < {top} then {table}[
    1 + floor(prior_claims / {apart})::int * {columns}
      + least(round((ln({unknown}) - {least}) / {step}), {columns} - 1)::int] end;

-- name: run_broken
case when prior_claims = 0
     then 1 + ({ratio} - 1) * (1 - exp(greatest(-{shape} * ln(1 + {unknown} / {shape}), -50))) end;
