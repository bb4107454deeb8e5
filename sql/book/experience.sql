-- The experience: each standing exposure row, with its matched claims and its history.

-- name: create
create table {table} (
    like {like},
    claims bigint, amount numeric, amounts float8[], loss_dates date[],
    prior_claim_count float8, prior_claim_free_years float8
);

-- name: forget
delete from rating.derivation where portfolio = %s;

-- name: derivation
select counts_on_rows, amounts_on_rows, has_claims_file, amounts_in_file, matches_by_date, has_history
from rating.derivation where portfolio = %s;

-- name: counted
-- `amounts` and `loss_dates` list the row's claims one by one, and are null where it has only totals.
select e.*, {claims} as claims, {amount} as amount, {amounts} as amounts, {loss_dates} as loss_dates
from {exposures} e {join_claims};

-- name: join_claims
left join (
    select policy_id, coverage, year, part, count(*) as claims, sum(amount) as amount,
           array_agg(amount::float8) as amounts, array_agg(loss_date) as loss_dates
    from ({matched}) matched
    group by policy_id, coverage, year, part
) c on c.policy_id = e.policy_id and c.coverage = e.coverage and c.year = e.year and c.part = e.part;

-- name: without_history
select *, null::float8 as prior_claim_count, null::float8 as prior_claim_free_years
from ({counted}) counted;

-- name: with_history
-- A run of claim-free years starts after a year with a claim, or with the first year of cover.
select *, case when is_renewal then year - 1 - max(
              case when claims > 0 then year when not is_renewal then year - 1 end) over earlier
          end::float8 as prior_claim_free_years
from (
    select *, sum(claims::float8) over last_year as prior_claim_count,
           count(*) over last_year > 0 as is_renewal
    from ({counted}) counted
    window last_year as (
        partition by policy_id, coverage order by year range between 1 preceding and 1 preceding)
) renewed
window earlier as (
    partition by policy_id, coverage order by year range between unbounded preceding and 1 preceding);

-- name: join_history
-- An applicant's history is what a row of the year after would have.
left join (
    select policy_id, coverage, year + 1 as year, sum(claims::float8) as prior_claim_count,
           case when sum(claims) > 0 then 0 else coalesce(max(prior_claim_free_years), 0) + 1 end
               as prior_claim_free_years
    from ({experience}) experience
    group by policy_id, coverage, year
) past on past.policy_id = r.policy_id and past.coverage = r.coverage and past.year = r.year;

-- name: with_sizes
select e.*, {sizes}
from ({experience}) e, lateral (select {each} from unnest(e.amounts) each_claim (amount)) c;
