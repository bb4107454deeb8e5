-- name: create
create temporary table applicant (
    line integer, problem text, policy_id text collate "C", coverage text collate "C",
    year bigint, start_date date, exposure float8, policy_count bigint, premium numeric,
    sum_insured numeric, risk_id text collate "C" {factors}
);

-- name: rows
-- The shape of a row of the book. An applicant without an id is a policy of its own: the control
-- character keeps it from ever matching a real one.
select coalesce(policy_id, chr(1) || line) as policy_id, covered.name as coverage,
       coalesce(year, date_part('year', start_date), {year})::integer as year,
       covered.position::integer as part, line, coalesce(problem, {unnamed}) as problem,
       coalesce(start_date, case when year is null then {today}::date end) as start_date,
       start_date as asked_for, null::date as end_date,
       coalesce(exposure, coalesce(policy_count, 1) * {term}) as exposure, policy_count,
       premium, sum_insured, null::float8 as severity_sd, coalesce(risk_id, '') as risk_id
       {factors}
from applicant,
     unnest(case when coverage is null then {coverages}::text[] else array[coverage] end)
         with ordinality as covered (name, position);

-- name: in_order
select line, nullif(policy_id, chr(1) || line) as policy_id, coverage, frequency, severity,
       pure_premium, premium, score, decision, reason, charged {risk}
from ({scores}) scores
order by line, part, coverage;

-- name: ids
select distinct policy_id from applicant where policy_id is not null;

-- name: with_risk_ids
select policy_id || chr(1) || coverage from {exposures} e
group by policy_id, coverage having min(risk_id) <> '';

-- name: unnamed
case when risk_id is null and {is_looked_up} and policy_id || chr(1) || covered.name = any({covers}::text[])
     then 'its policy is in the book, so its history needs the risk''s id' end;
