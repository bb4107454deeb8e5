-- The terms that are in force, and the applicants that their next terms make.

-- name: dated
-- A row without exposure, or with a negative one, adjusts the last of those that end with it.
select * from (
    select *, own_exposure + case when start_date = max(start_date) filter (where exposure > 0) over term
                  then coalesce(sum(own_exposure) filter (where exposure <= 0) over term, 0) else 0 end as next_exposure,
           own_premium + case when start_date = max(start_date) filter (where exposure > 0) over term
                  then coalesce(sum(own_premium) filter (where exposure <= 0) over term, 0) else 0 end as expiring
    from ({running}) running
    window term as (partition by policy_id, risk_id, coverage, end_date)
) adjusted
where exposure > 0 and next_exposure > 0.02 * own_exposure;

-- name: running
-- A row runs on unless it has ended, has been reversed in a day, or its risk has a later term already.
-- A whole term's premium is its own. That of any other row is scaled to the term that is renewed.
-- Anniversaries are those of the day on which the risk was first covered.
select e.*, renews_on, greatest(e.start_date, (renews_on - make_interval(months => {months}))::date) as began,
       case when {months} >= 12 and not is_long then {months} / 12
            else date_part('year', age((renews_on + 7)::timestamp, first_start::timestamp))
                 - date_part('year', age((e.start_date + 7)::timestamp, first_start::timestamp)) end as years_on,
       case when {unending} then e.exposure * term_years
            when e.exposure > 0 and abs(e.exposure / policies - run) <= 0.01 then policies * term_years
            else e.exposure * scale end as own_exposure,
       e.premium::float8 * scale as own_premium
from (
    select *, greatest(policy_count, 1) as policies, (end_date - start_date <= {long}) is not true as is_long,
           max(start_date) over risk as last_start, min(start_date) over risk as first_start,
           max(start_date) filter (where exposure < 0 and end_date = start_date) over own as reversed_on
    from {exposures} e
    window risk as (partition by policy_id, risk_id), own as (partition by policy_id, risk_id, coverage)
) e,
lateral (
    select case when is_long then least(e.end_date, ({anniversary} + interval '1 year')::date)
                else e.end_date end as renews_on,
           greatest({days}, 1) / 365::float8 as run
    offset 0
) due,
lateral (select {term_years} as term_years) term,
lateral (select case when abs(run - term_years) <= 0.02 then 1 else term_years / run end as scale) scaled
where (reversed_on >= e.start_date) is not true
  and (e.end_date is null or e.end_date > greatest(last_start, e.start_date) and {runs_on});

-- name: ends_a_term
-- Within a week of a whole number of terms since the risk was first covered.
(e.end_date > {last_start} and mod(e.end_date - first_start + 7, {term_days}::numeric) <= 14);

-- name: undated
-- The rows of one year follow one another, unless they add up to more than a year of cover.
select e.*, make_date(e.year + 1, 1, 1) as renews_on, make_date(greatest(e.year, 1), 1, 1) as began,
       1 as years_on, units * {term_years} as next_exposure,
       e.premium::float8 * units * {term_years} / e.exposure as expiring
from (
    select *, greatest(exposure, policy_count, 1) as units, max(year) over risk as last_year,
           sum(exposure) over own as held, max(part) filter (where exposure > 0) over own as last_part
    from {exposures} e
    where year between {year} and {year} + 1
    window risk as (partition by policy_id, risk_id), own as (partition by policy_id, risk_id, coverage, year)
) e
where e.year = last_year and e.exposure > 0 and held > 0
  and (e.part = last_part or held > 1.05 * greatest(policy_count, 1));

-- name: applicants
-- In the shape of `applicants.rows`. The premium is the expiring one.
select policy_id, coverage, date_part('year', {start})::integer as year, part, line,
       null::text as problem, {start} as start_date, {start} as asked_for, null::date as end_date,
       next_exposure as exposure, policy_count, case when expiring > 0 then expiring end as premium,
       sum_insured, null::float8 as severity_sd, risk_id {factors}
from ({due}) due
where {condition};

-- name: steps
-- Of the first policies' numbers: how often each is seen a year later, and how often it is 1 more.
select {counts} from (
    select {changes} from (
        select policy_id, risk_id, year, {highest}
        from (select * from {exposures} e order by policy_id limit {most}) sample
        group by policy_id, risk_id, year
    ) yearly
    window last_year as (partition by policy_id, risk_id order by year range between 1 preceding and 1 preceding)
) changes;
