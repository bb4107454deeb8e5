-- How each portfolio's experience table was derived. Without a row here it has none, and its
-- experience is derived on reading, until the next load or refit makes the table.
create table rating.derivation (
    portfolio text primary key references rating.portfolio,
    counts_on_rows boolean not null,
    amounts_on_rows boolean not null,
    has_claims_file boolean not null,
    amounts_in_file boolean not null,
    matches_by_date boolean not null,
    has_history boolean not null
);

-- What a refit found that the checks must weigh. `size` is the share by which a price is off.
create table rating.doubt (
    portfolio text,
    version integer,
    model text,
    message text,
    size float8,
    primary key (portfolio, version, model, message),
    foreign key (portfolio, version) references rating.version
);

-- Each run that set a version's level, with all that `verify` needs to retrace it.
create table rating.level_setting (
    run_id integer primary key references rating.run,
    portfolio text not null,
    version integer not null,
    load_id integer not null,
    -- The portfolio file at that time, which may be later than the version's.
    source text not null,
    unfinished integer[] not null,
    base_year integer,
    projection float8 not null,
    is_trended boolean not null
);

create table rating.rate_level (
    run_id integer references rating.level_setting,
    portfolio text not null,
    version integer not null,
    coverage text,
    year integer,
    time float8 not null,
    exposure float8 not null,
    claims float8 not null,
    cap float8,
    actual float8 not null,
    expected float8 not null,
    weight float8 not null,
    trend float8 not null,
    primary key (run_id, coverage, year)
);

-- Slopes are yearly, on the log scale.
create table rating.level_trend (
    run_id integer references rating.level_setting,
    portfolio text not null,
    version integer not null,
    coverage text,
    source text not null,
    past float8 not null,
    future float8 not null,
    trended_from float8 not null,
    trended_to float8 not null,
    measured float8,
    std_error float8,
    prior float8 not null,
    credibility float8 not null,
    primary key (run_id, coverage)
);

create table rating.loss_bridge (
    run_id integer references rating.run,
    portfolio text not null,
    version integer not null,
    coverage text,
    position integer,
    step text not null,
    amount numeric not null,
    primary key (run_id, coverage, position)
);

-- How a scorecard allows for the premium charged. Earlier ones have none, and keep their seals.
alter table rating.scorecard add column tilt jsonb;

create or replace function rating.seal_of(portfolio text, version integer) returns text
language sql stable as $$
    select encode(sha256(string_agg(item, '' order by item)), 'hex') from (
        select sha256(record_send(row(source))) from rating.version
        where portfolio = $1 and version = $2
        union all
        select sha256(record_send(row(rules))) from rating.version
        where portfolio = $1 and version = $2 and rules > 1
        union all
        select sha256(record_send(row(model, target, in_plan, coverages, offset_name, ranges)))
        from rating.model where portfolio = $1 and version = $2
        union all
        select sha256(record_send(row(model, term, levels, indicated, selected)))
        from rating.relativity where portfolio = $1 and version = $2
        union all
        select sha256(record_send(row(name, coverage, value)))
        from rating.plan_factor where portfolio = $1 and version = $2
        union all
        select sha256(record_send(row(
            coverage, factors, log_relativities, scores, barred, barred_effect, mandatory, cutoff,
            acceptance, refer_cutoff, threshold, threshold_basis, max_loss_ratio)))
        from rating.scorecard where portfolio = $1 and version = $2
        union all
        select sha256(record_send(row(coverage, tilt)))
        from rating.scorecard where portfolio = $1 and version = $2 and tilt is not null
    ) parts (item)
$$;

alter table rating.risk_class add column loss_ratio float8;
alter table rating.underwriting_backtest add column expected_gain float8, add column std_error float8;
alter table rating.risk_multiplier add column interval text;

-- The monitor's running sums are added up afresh by its next run.
delete from rating.monitor_sum;
alter table rating.monitor_sum
    add column costly_rows float8 not null,
    add column charged float8 not null,
    add column expected_cost float8 not null,
    add column cost_aa float8 not null,
    add column cost_ae float8 not null,
    add column cost_ee float8 not null;
alter table rating.monitor_level
    add column charged float8,
    add column expected_cost float8,
    add column subsidy float8,
    add column cost_p_value float8,
    add column cost_alert boolean not null default false;
