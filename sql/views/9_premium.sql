-- By how much rates should change, from every run. With several coverages, `all` is their total.
create or replace view bi.indication_history as
select
    portfolio,
    version,
    run_id,
    coverage,
    loss_ratio,  -- Projected losses and claims handling, over projected premium at today's rates.
    credibility,  -- The weight of its own experience.
    indicated_change,  -- As a fraction; null without a premium to change.
    selected_change,  -- What the latest year's policies move by: the indicated change, unless one is stated.
    pure_premium,  -- Its own projected losses and claims handling, for a unit of exposure.
    complement,  -- The pure premium that has the rest of the weight.
    indicated_rate,  -- The average premium that is needed, for a unit of exposure.
    average_premium,  -- The projected average at today's rates.
    claims,  -- Those reported in its years.
    current_premium,  -- That of the latest year's policies, at today's rates.
    adequacy,  -- The share by which the new premium is above what the version's own costs call for.
    basis,  -- How premium came to today's rates: `rerated`, `rate changes`, `as loaded` or `none`.
    is_selected,  -- Whether the portfolio states the selected change.
    is_applied,  -- Whether it set the version's premium.
    position,
    renewal_change,  -- Under a minimum or caps: what the renewals are charged over their expiring premium.
    shortfall,  -- What those leave the renewals short of what is wanted of them; a surplus is negative.
    std_error  -- Of the indicated change, from the claims, the development and the trend. Without a change, it is a share of the indicated rate.
from rating.indication;

-- By how much rates should change: the last indication that set each version's premium, or else its last. None counts from before the rate level was last set.
create or replace view bi.indication as
select * from bi.indication_history where run_id in (
    select coalesce(max(run_id) filter (where is_applied), max(run_id))
    from rating.indication i
    where not exists (
        select from rating.level_setting l
        where l.portfolio = i.portfolio and l.version = i.version and l.run_id > i.run_id)
    group by portfolio, version);

-- The years behind each indication, from every run.
create or replace view bi.indication_year_history as
select
    portfolio,
    version,
    run_id,
    coverage,
    year,
    exposure,
    claims,  -- Those reported.
    earned_premium,  -- As it was loaded.
    on_level,  -- What brings that to today's rates.
    premium_trend,  -- What takes it on to the mix of the policies in force or, if that is stated, by the premium trend.
    premium,  -- The projected premium at today's rates.
    ultimate,  -- Its losses: developed, indexed and capped, with the large-loss load.
    loss_trend,  -- What takes them to the period that is priced.
    losses,  -- The projected losses, with claims handling.
    losses / nullif(premium, 0) as loss_ratio,  -- Projected losses over projected premium.
    weight,  -- Its share of the loss ratio or, without premiums, of the pure premium.
    mix  -- Its average risk's expected cost over that of the policies in force; 1 where the mix is not restated.
from rating.indication_year;

-- The years behind each version's indication.
create or replace view bi.indication_year as
select * from bi.indication_year_history where run_id in (select run_id from bi.indication);

-- How far renewals move from their expiring premium, by band, as `indicate` found it while no version was live.
create or replace view bi.renewal_band as
select
    portfolio,
    version,
    run_id,
    low,  -- The band's lower edge, as a fraction. A change on an edge is in the band nearer to zero.
    high,  -- Its upper edge.
    policies,  -- The policies in it, each by those of its rows that have both premiums.
    expiring,  -- Their expiring premium.
    charged,  -- What they are charged to renew.
    position
from rating.renewal_band where run_id in (select run_id from bi.indication);

-- The next term of each policy in force, as `renew` last priced it.
create or replace view bi.renewal as
select
    portfolio,
    version,
    policy_id,
    coverage,
    start_date,  -- The renewal date.
    expiring,  -- The expiring premium, for a whole term.
    premium,  -- The indicated premium per unit of exposure, a year older and with the latest history.
    charged,  -- The money for the term, after the minimum, the cap and rounding.
    decision,  -- `accept`, `refer` or `decline`.
    reason,  -- Why, and the factors that drove it.
    risk_id,  -- The vehicle, building or member within the policy, where the book names them.
    exposure,  -- That of the next term.
    pure_premium,
    uncapped,  -- What the same risk would be charged with no expiring premium.
    score  -- The underwriting score, from 0 for the worst risks to 100.
from book.renewal
where not is_preview and (portfolio, version) in (select portfolio, version from rating.shown_version);

-- The last renewals that were asked of a version which is not the one in force for them. They price nobody.
create or replace view bi.renewal_preview as
select
    portfolio,
    version,
    policy_id,
    coverage,
    start_date,  -- The renewal date.
    expiring,  -- The expiring premium, for a whole term.
    premium,  -- The indicated premium per unit of exposure, a year older and with the latest history.
    charged,  -- The money for the term, after the minimum, the cap and rounding.
    decision,  -- `accept`, `refer` or `decline`.
    reason,  -- Why, and the factors that drove it.
    risk_id,  -- The vehicle, building or member within the policy, where the book names them.
    exposure,  -- That of the next term.
    pure_premium,
    uncapped,  -- What the same risk would be charged with no expiring premium.
    score  -- The underwriting score, from 0 for the worst risks to 100.
from book.renewal
where is_preview and (portfolio, version) in (select portfolio, version from rating.shown_version);
