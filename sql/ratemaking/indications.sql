-- name: applied
-- A premium that is at cost gave no weight to a complement.
select coverage, case when is_selected then selected_change end,
       case when is_followed then credibility else 1 end, complement, fixed_ratio
from rating.indication
where is_applied and run_id in (
    select run_id from bi.indication where portfolio = %(portfolio)s and version = %(version)s);

-- name: capital_shares
-- At the highest confidence of the latest run, which is stale if a load that the version saw came later.
select method, coverage, expected_loss, contribution,
       r.started_at < (select loaded_at from rating.load where load_id = %(load_id)s) as is_stale
from bi.capital_share s join rating.run r using (portfolio, run_id)
where portfolio = %(portfolio)s
  and confidence = (select max(confidence) from bi.capital_share where portfolio = %(portfolio)s);
