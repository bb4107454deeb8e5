-- name: iterations
select max(iterations) from rating.model where portfolio = %(portfolio)s and version = %(version)s;

-- name: holdouts
-- The dispersion is that of the family by which the holdout is judged.
select model, shared_deviance, live_deviance, edf, v.observations,
       v.observations::float8 / m.observations as share,
       case target when 'pure_premium' then coalesce(dispersion, 1)
                   when 'severity' then v.deviance / v.observations
                   else greatest(1, v.deviance / v.observations) end as dispersion
from rating.validation v join rating.model m using (portfolio, version, model)
where portfolio = %(portfolio)s and version = %(version)s and live_version = %(live)s
  and in_plan and basis <> 'fitted' and live_deviance is not null;

-- name: failed
select name from bi.version_check
where portfolio = %(portfolio)s and version = %(version)s and outcome = 'failed';

-- name: reverted_since
select reverts from rating.load
where portfolio = %(portfolio)s and reverts <= %(load)s and load_id > %(load)s order by reverts;

-- name: biases
select model || ': ' || message as message, size from rating.doubt
where portfolio = %(portfolio)s and version = %(version)s order by 1;

-- name: backtests
select coverage, b.year, b.premium_change, b.claims_change, b.expected_gain, b.std_error
from rating.scorecard s
left join (select * from bi.underwriting_backtest where kind = 'rule') b
    using (portfolio, version, coverage)
where portfolio = %(portfolio)s and version = %(version)s
  and s.cutoff > 0 and s.acceptance < 100 and not s.mandatory
order by coverage;
