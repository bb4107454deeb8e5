-- name: applied
-- A premium that is exactly at cost gave no weight to a complement.
select coverage, case when is_selected then selected_change end,
       case when adequacy = 0 then 1 else credibility end, complement
from bi.indication
where portfolio = %(portfolio)s and version = %(version)s and is_applied;

-- name: capital_shares
-- At the highest confidence of the latest run, which is stale if a load that the version saw came later.
select method, coverage, expected_loss, contribution,
       r.started_at < (select loaded_at from rating.load where load_id = %(load_id)s) as is_stale
from bi.capital_share s join rating.run r using (portfolio, run_id)
where portfolio = %(portfolio)s
  and confidence = (select max(confidence) from bi.capital_share where portfolio = %(portfolio)s);
