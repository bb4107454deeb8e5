-- A policy's past claims, beside each of its rows or an applicant. A count is null for `new`.

-- name: none
select *, null::float8 as prior_claim_count, null::float8 as prior_claim_free_years,
       null::float8 as prior_exposure, {no_dates}
from ({counted}) counted;

-- name: no_dates
null::date as term_start, null::date as cover_from, null::date[] as past_days,
null::float8[] as past_claims;

-- name: by_year
-- A run of claim-free years starts after a year with a claim, or with the first year of cover.
select *, case when is_renewal then last_year_claims end as prior_claim_count,
       case when is_renewal then year - 1 - max(
           case when claims > 0 then year when not is_renewal then year - 1 end) over earlier
       end::float8 as prior_claim_free_years, {no_dates}
from ({renewed}) renewed
window earlier as (
    partition by policy_id, coverage, risk_id order by year {frame} between unbounded preceding and 1 preceding);

-- name: after_last_year
select *, sum(claims::float8) over last_year as last_year_claims,
       sum(exposure) over last_year as prior_exposure,
       coalesce(sum(exposure) over last_year >= {least} or sum(claims::float8) over last_year > 0,
                false) as is_renewal
from ({counted}) counted
window last_year as (
    partition by policy_id, coverage, risk_id order by year range between 1 preceding and 1 preceding);

-- name: after_last_row
-- The same, and quicker, where each year has one row.
select *, coalesce(prior_exposure >= {least} or last_year_claims > 0, false) as is_renewal
from (
    select *, case when lag(year) over years = year - 1 then lag(claims) over years end::float8 as last_year_claims,
           case when lag(year) over years = year - 1 then lag(exposure) over years end as prior_exposure
    from ({counted}) counted
    window years as (partition by policy_id, coverage, risk_id order by year)
) lagged;

-- name: applicants_by_year
-- An applicant's history is what a row of the year after would have.
select r.*, prior_claim_count, prior_claim_free_years, prior_exposure, null::date as term_start
from ({applicants}) r
left join (
    select policy_id, coverage, risk_id, year + 1 as year, sum(claims::float8) as prior_claim_count,
           case when sum(claims) > 0 then 0 else coalesce(max(prior_claim_free_years), 0) + 1 end
               as prior_claim_free_years,
           sum(exposure) as prior_exposure
    from ({experience}) experience
    group by policy_id, coverage, risk_id, year
    having sum(exposure) >= {least} or sum(claims) > 0
) past on past.policy_id = r.policy_id and past.coverage = r.coverage and past.risk_id = r.risk_id and past.year = r.year;

-- name: by_date
-- Cover is unbroken from `cover_from`. No file says where an endorsed term began, so terms are laid
-- out from the nearest row that is a whole one, or else from the first. A claim without a date is
-- taken to be in the middle of its row. `past_claims` is the running total on each of `past_days`.
select anchored.*, null::float8 as prior_claim_count, null::float8 as prior_claim_free_years,
       exposure * 365 / greatest(coalesce(end_date - start_date, 365), 1) as prior_exposure,
       greatest(cover_from, least(start_date, (anchor + make_interval(months => {months} * floor(
           (start_date - anchor + least((end_date - start_date) / 2, 7)) / {days})::int))::date))
           as term_start,
       past_days, past_claims
from (
    select *, coalesce(max(whole) over (unbroken order by start_date), min(whole) over unbroken,
                       cover_from) as anchor
    from (
        select *, max(resumed) over (partition by policy_id, coverage, risk_id order by start_date) as cover_from
        from (
            select *, case when end_date - start_date between {days} - 7 and greatest({days} + 7, {long})
                           then start_date end as whole,
                   case when (start_date - {gap} <= max(coalesce(end_date, 'infinity')) over earlier)
                        is not true then start_date end as resumed
            from ({counted}) counted
            window earlier as (partition by policy_id, coverage, risk_id order by start_date
                               rows between unbounded preceding and 1 preceding)
        ) marked
    ) covered
    window unbroken as (partition by policy_id, coverage, risk_id, cover_from)
) anchored
left join (
    select policy_id, coverage, risk_id, array_agg(day order by day) as past_days,
           array_agg(so_far order by day) as past_claims
    from (
        select policy_id, coverage, risk_id, day,
               sum(sum(claims::float8 / coalesce(cardinality(days), 1)))
                   over (partition by policy_id, coverage, risk_id order by day) as so_far
        from (
            select *, case when loss_dates[1] is not null then loss_dates end as days
            from ({counted}) counted where claims > 0
        ) claimed, lateral (
            select case when day = end_date and day > start_date then day - 1 else day end as day
            from unnest(coalesce(days, array[start_date + coalesce(end_date - start_date, 0) / 2])) day
        ) each_claim
        group by policy_id, coverage, risk_id, day
    ) daily
    group by policy_id, coverage, risk_id
) past using (policy_id, coverage, risk_id);

-- name: applicants_by_date
-- An applicant who starts within a row is in that row's term. One without a start is the policy's
-- next renewal, unless the policy lapsed over a year ago.
select r.*, null::float8 as prior_claim_count, null::float8 as prior_claim_free_years,
       prior_exposure, past_days, past_claims,
       case when asked_for < coalesce(past.end_date, 'infinity') then
                case when coalesce(past.end_date - past.term_start <= {long}, false)
                     then past.term_start else {anniversary} end
            when asked_for is null and past.end_date > {cut} - 366 then
                case when past.end_date - past.start_date <= {long} then past.end_date
                     else least(past.end_date, {cut}) end
            when asked_for is null and past.end_date is null then {cut}
            else r.start_date end as term_start,
       case when coalesce(asked_for - {gap}, {cut} - 366) <= coalesce(past.end_date, 'infinity')
            then cover_from end as cover_from
from ({applicants}) r
left join (
    select *, lead(start_date) over (partition by policy_id, coverage, risk_id order by start_date) as next
    from ({experience}) experience
) past on past.policy_id = r.policy_id and past.coverage = r.coverage and past.risk_id = r.risk_id
    and past.start_date <= coalesce(asked_for, 'infinity')
    and (next is null or asked_for < next);

-- name: looking_back
-- A year is claim-free only if nearly all of it was covered.
select r.*, case when claims_in_year > 0 then claims_in_year when covered_years > 0 then 0 end
           as dated_claim_count,
       case when claims_in_year > 0 then 0 when covered_years > 0 then least(
           covered_years, date_part('year', age(term_start::timestamp, (last_day + 1)::timestamp)))
       end as dated_claim_free_years
from ({rows}) r,
lateral (
    select width_bucket(term_start - 1, past_days) as before_term,
           width_bucket((term_start - interval '1 year')::date - 1, past_days) as before_year
) places,
lateral (
    select round(past_claims[before_term] - coalesce(past_claims[before_year], 0)) as claims_in_year,
           past_days[before_term] as last_day,
           floor((term_start - cover_from + {gap}) / 365::float8) as covered_years
) looked_back;
