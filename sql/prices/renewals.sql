-- name: with_expiring
-- For a book without premiums. The columns are those of the next terms, with the premium replaced.
select {columns}, case when old.charged > 0 then old.charged end as premium
from ({next_terms}) r left join ({old}) old
  on old.policy_id = r.policy_id and old.coverage = r.coverage and old.part = r.part
     and coalesce(old.risk_id, '') = r.risk_id;

-- name: fill
insert into book.renewal
select exposure, pure_premium, premium, expiring, {uncapped}, charged, score, {version}, start_date,
       {portfolio}, policy_id, coverage, risk_id, decision, reason
from ({scores}) scores;

-- name: forget
delete from book.renewal where portfolio = {portfolio} and {condition};

-- name: last
select load_id, basis, known_on from rating.renewing where portfolio = %s order by run_id desc limit 1;

-- name: totals
select count(*) filter (where decision = 'refer') as referred,
       min(reason) filter (where decision = 'refer') as example,
       count(charged) filter (where expiring is null) as without_expiring,
       sum(charged) filter (where expiring is not null) / sum(expiring) filter (where charged is not null) - 1
           as change,
       count(*) filter (where exposure < {least}) as partial,
       sum(premium * exposure) as indicated, sum(charged) as charged
from book.renewal where portfolio = {portfolio} and {condition};

-- name: version_of
select max(version) from bi.renewal where portfolio = %s and policy_id = %s;
