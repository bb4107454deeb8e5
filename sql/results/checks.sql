-- name: iterations
select max(iterations) from rating.model where portfolio = %(portfolio)s and version = %(version)s;

-- name: holdouts
-- The dispersion is that of the family by which the holdout is judged.
select model, shared_deviance, live_deviance, edf, v.observations::float8 / m.observations as share,
       case target when 'pure_premium' then coalesce(dispersion, 1)
                   when 'severity' then v.deviance / v.observations
                   else greatest(1, v.deviance / v.observations) end as dispersion
from rating.validation v join rating.model m using (portfolio, version, model)
where portfolio = %(portfolio)s and version = %(version)s and live_version = %(live)s
  and in_plan and basis <> 'fitted' and live_deviance > 0;

-- name: failed
select name from bi.version_check
where portfolio = %(portfolio)s and version = %(version)s and outcome = 'failed';

-- name: balance
select sum(exposure * rate), sum({actual}::float8 * {development})
from ({rows}) r, lateral (select {rate} as rate offset 0) rated
where year between {first} and {last} and rate is not null;

-- name: reverted_since
select reverts from rating.load
where portfolio = %(portfolio)s and reverts <= %(load)s and load_id > %(load)s order by reverts;
