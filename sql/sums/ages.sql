-- name: movements
select r.year, floor({age}) as age, sum(exposure) as exposure,
       sum(exposure) filter (where renews) as renewing,
       sum(exposure) filter (where enters) as entering,
       sum(exposure) filter (where {first_time}) as first_time,
       sum(exposure) filter (where enters and {first_time}) as first_time_entering
from ({rows}) r
join (
    select policy_id, coverage, risk_id, year,
           lead(year) over years is not distinct from year + 1 as renews,
           lag(year) over years is distinct from year - 1 as enters,
           lag(year) over years is null as is_first
    from (select policy_id, coverage, risk_id, year from ({held}) e group by 1, 2, 3, 4) held
    window years as (partition by policy_id, coverage, risk_id order by year)
) movement using (policy_id, coverage, risk_id, year)
where exposure > 0 and {age} is not null
group by 1, 2;

-- name: totals
select {age} as age, sum(exposure) as exposure, sum({loss}) as loss,
       sum(exposure) filter (where rate is not null) as priced_exposure,
       sum({loss}) filter (where rate is not null) as priced_loss,
       sum(exposure * rate) as premium
from ({rows}) r, lateral (select {pure_premium} as rate offset 0) rated
where year = {year}
group by 1;
