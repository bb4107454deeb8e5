-- name: movements
select year, floor({age}) as age, sum(exposure) as exposure,
       sum(exposure) filter (where year + 1 = any(years)) as renewing,
       sum(exposure) filter (where year - 1 <> all(years)) as entering,
       sum(exposure) filter (where {first_time}) as first_time,
       sum(exposure) filter (where year - 1 <> all(years) and {first_time}) as first_time_entering
from (
    select *, array_agg(year) over (partition by policy_id, coverage, risk_id) as years from ({rows}) r
) held
where exposure > 0 and {age} is not null
group by 1, 2;

-- name: totals
select {age} as age, sum(exposure) as exposure, sum({loss}) as loss,
       sum(exposure) filter (where rate is not null) as priced_exposure,
       sum({loss}) filter (where rate is not null) as priced_loss,
       sum(exposure * rate) as premium
from ({rated}) rated
group by 1;
