-- The experience: each current exposure row, with its matched claims and its history.

-- name: forget
delete from rating.derivation where portfolio = %s;

-- name: derivation
select counts_on_rows, amounts_on_rows, has_claims_file, amounts_in_file, matches_by_date,
       has_transactions, is_cumulative, takes_last_day, history, term_months, matches_by_risk,
       has_reserves
from rating.derivation where portfolio = %s;

-- name: counted
-- `amounts` and `loss_dates` list the row's claims one by one, and are null where it has only totals.
select e.*, {claims} as claims, {amount} as amount, {amounts} as amounts, {loss_dates} as loss_dates
from {exposures} e {join_claims};

-- name: join_claims
left join (
    select {key}, count(*) as claims, sum(amount) as amount,
           array_agg(amount::float8 {in_order}) as amounts,
           array_agg(loss_date {in_order}) as loss_dates
    from ({matched}) matched
    group by {key}
) c using ({key});

-- name: with_sizes
select e.*, {sizes}
from ({experience}) e, lateral (select {each} from unnest(e.amounts) each_claim (amount)) c;

-- name: each_claim
select e.*, {sizes} from (
    select e.*, case when amounts is null then claims else 1 end::float8 as counted,
           case when amounts is not null then x when amount <> 0 then amount::float8 else 0 end as each_amount,
           case when coalesce(place, 1) = 1 then 1::float8 end as once
    from ({experience}) e left join unnest(amounts) with ordinality each_claim (x, place) on true
) e;

-- name: unlike
select count(distinct policy_id) from (
    select policy_id from (
        select sign, policy_id, {checksum} as checksum, term_start, cover_from, loss_dates, past_days,
               past_claims, prior_claim_count, prior_claim_free_years, prior_exposure,
               claims::float8 as claims, amount::float8 as amount,
               case when amounts is not null then (select sum(x * abs(x)) from unnest(amounts) x) end as squares
        from (select 1 as sign, {columns} from ({stored}) stored
              union all
              select -1, {columns} from ({afresh}) afresh) t
    ) both_sets
    group by policy_id, checksum, term_start, cover_from, loss_dates, past_days, past_claims,
             prior_claim_count, prior_claim_free_years
    having sum(sign) <> 0 or {figures_differ}
) unlike;
