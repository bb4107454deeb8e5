-- name: with_expiring
-- For a book without premiums. The columns are those of the next terms, with the premium replaced.
select {columns}, case when old.charged > 0 then old.charged end as premium
from ({next_terms}) r left join ({old}) old
  on old.policy_id = r.policy_id and old.coverage = r.coverage and old.part = r.part
     and coalesce(old.risk_id, '') = r.risk_id;

-- name: priced
select exposure, pure_premium, premium, expiring, {uncapped} as uncapped, charged, score,
       {version} as version, start_date, {portfolio} as portfolio, policy_id, coverage, risk_id,
       decision, reason
from ({scores}) scores;

-- name: fill
insert into book.renewal select *, {is_preview} from ({priced}) priced;

-- name: unlike
select count(distinct policy_id) from (
    select policy_id from (
        select 1 as sign, * from book.renewal where portfolio = {portfolio} and not is_preview
        union all
        select -1, *, false from ({afresh}) afresh
    ) both_sets
    where {condition}
    group by policy_id, coverage, risk_id, version, start_date, decision, reason
    having sum(sign) <> 0 or {figures_differ}
) unlike;

-- name: forget
delete from book.renewal where portfolio = {portfolio} and is_preview = {is_preview} and {condition};

-- name: last
select load_id, basis, known_on, is_edited from rating.renewing
where portfolio = %s order by run_id desc limit 1;

-- name: totals
select count(*) filter (where decision = 'refer') as referred,
       min(reason) filter (where decision = 'refer') as example,
       count(charged) filter (where expiring is null) as without_expiring,
       sum(charged) filter (where expiring is not null) / sum(expiring) filter (where charged is not null) - 1
           as change,
       count(*) filter (where exposure < {least}) as partial,
       sum(premium * exposure) as indicated, sum(charged) as charged
from book.renewal where portfolio = {portfolio} and is_preview = {is_preview} and {condition};

-- name: version_of
select max(version) from bi.renewal where portfolio = %s and policy_id = %s;
