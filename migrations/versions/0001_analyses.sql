-- Results of the analysis jobs. Each run adds its own rows, and none is ever changed.

create schema bi;

create table rating.screening (
    run_id integer references rating.run,
    portfolio text not null,
    version integer not null,
    coverage text,
    year integer not null,
    weight text not null,
    action text,
    loss_ratio float8,
    best float8,
    worst float8,
    primary key (run_id, coverage)
);

create table rating.risk_class (
    run_id integer references rating.run,
    portfolio text not null,
    version integer not null,
    coverage text,
    position integer,
    levels text not null,
    premium_share float8 not null,
    score float8 not null,
    relativity float8 not null,
    exposure float8 not null,
    primary key (run_id, coverage, position)
);

create table rating.scenario (
    run_id integer references rating.run,
    portfolio text not null,
    version integer not null,
    coverage text,
    kind text,
    position integer,
    cutoff float8 not null,
    acceptance float8 not null,
    premium_change float8 not null,
    claims_change float8 not null,
    loss_ratio float8,
    paper_loss_ratio float8,
    primary key (run_id, coverage, kind, position)
);

create table rating.underwriting_backtest (
    run_id integer references rating.run,
    portfolio text not null,
    version integer not null,
    coverage text,
    position integer,
    kind text not null,
    year integer not null,
    cutoff float8 not null,
    acceptance float8 not null,
    premium_change float8 not null,
    expected_claims_change float8 not null,
    claims_change float8,
    loss_ratio_before float8,
    loss_ratio float8,
    primary key (run_id, coverage, position)
);

create table rating.projected_exposure (
    run_id integer references rating.run,
    portfolio text not null,
    version integer not null,
    year integer not null,
    age integer,
    current float8 not null,
    renewed float8 not null,
    new float8 not null,
    converted float8 not null,
    projected float8 not null,
    primary key (run_id, age)
);

create table rating.projection_backtest (
    run_id integer references rating.run,
    portfolio text not null,
    version integer not null,
    year integer,
    method text,
    distance float8 not null,
    primary key (run_id, year, method)
);

create table rating.off_balance (
    run_id integer references rating.run,
    portfolio text not null,
    version integer not null,
    year integer not null,
    rates text,
    basis text,
    loss float8 not null,
    premium float8 not null,
    factor float8 not null,
    shortfall float8 not null,
    factor_with_projected_losses float8 not null,
    chosen_basis text not null,
    primary key (run_id, rates, basis)
);

create table rating.trend (
    run_id integer references rating.run,
    portfolio text not null,
    version integer,
    coverage text,
    measure text,
    basis text not null,
    periods integer not null,
    slope float8 not null,
    lower float8 not null,
    upper float8 not null,
    p_value float8 not null,
    primary key (run_id, coverage, measure)
);

create table rating.trend_point (
    run_id integer references rating.run,
    portfolio text not null,
    coverage text,
    measure text,
    time float8,
    exposure float8 not null,
    observed float8,
    fitted float8 not null,
    primary key (run_id, coverage, measure, time)
);

create table rating.impact (
    run_id integer primary key references rating.run,
    portfolio text not null,
    version integer not null,
    baseline integer not null,
    year integer not null,
    measure text not null,
    policies bigint not null,
    unpriced bigint not null,
    old_total float8 not null,
    new_total float8 not null,
    cap float8,
    rebalancing float8,
    capped_total float8
);

create table rating.impact_band (
    run_id integer references rating.impact,
    position integer,
    low float8,
    high float8,
    policies bigint not null,
    old_total float8 not null,
    new_total float8 not null,
    policies_when_capped bigint,
    primary key (run_id, position)
);

create table rating.impact_move (
    run_id integer references rating.impact,
    position integer,
    policy_id text not null,
    old float8 not null,
    new float8 not null,
    drivers text not null,
    primary key (run_id, position)
);

create table rating.impact_level (
    run_id integer references rating.impact,
    factor text,
    level text,
    exposure float8 not null,
    old_total float8 not null,
    new_total float8 not null,
    primary key (run_id, factor, level)
);

create table rating.uncertainty_parameter (
    run_id integer references rating.run,
    portfolio text not null,
    method text,
    coverage text,
    contagion float8 not null,
    mixing float8 not null,
    expected_claims float8 not null,
    severity_mean float8 not null,
    severity_sd float8 not null,
    theoretical_sd float8 not null,
    simulated_sd float8,
    primary key (run_id, method, coverage)
);

create table rating.risk_multiplier (
    run_id integer references rating.run,
    portfolio text not null,
    method text,
    confidence float8,
    engine text not null check (engine in ('exact', 'simulation')),
    expected_loss float8 not null,
    var float8 not null,
    tvar float8 not null,
    std_error float8,
    lower float8,
    upper float8,
    stand_alone_tvar float8 not null,
    primary key (run_id, method, confidence)
);

create table rating.capital_share (
    run_id integer references rating.run,
    portfolio text not null,
    method text,
    confidence float8,
    coverage text,
    expected_loss float8 not null,
    var float8 not null,
    tvar float8 not null,
    contribution float8 not null,
    primary key (run_id, method, confidence, coverage)
);

create table rating.loss_quantile (
    run_id integer references rating.run,
    portfolio text not null,
    method text,
    probability float8,
    loss float8 not null,
    primary key (run_id, method, probability)
);

-- The monitor's running sums, which each run replaces. They spare it reading unchanged policies.
create table rating.monitor_sum (
    portfolio text,
    coverage text,
    factor text,
    level text,
    start_month float8,
    end_month float8,
    version integer not null,
    seal text,
    year integer not null,
    load_id integer not null,
    rows float8 not null,
    exposure float8 not null,
    claims float8 not null,
    expected_claims float8 not null,
    single_n float8 not null,
    single_m float8 not null,
    single_nn float8 not null,
    single_nm float8 not null,
    single_mm float8 not null,
    amount float8 not null,
    expected_amount float8 not null,
    squared_errors float8 not null,
    primary key (portfolio, coverage, factor, level, start_month, end_month)
);

create table rating.monitor_level (
    run_id integer references rating.run,
    portfolio text not null,
    version integer not null,
    year integer not null,
    coverage text,
    factor text,
    level text,
    exposure float8 not null,
    claims float8 not null,
    expected_claims float8,
    amount float8,
    expected_amount float8,
    count_p_value float8 not null,
    size_p_value float8 not null,
    count_alert boolean not null,
    size_alert boolean not null,
    primary key (run_id, coverage, factor, level)
);

create table rating.drift (
    run_id integer references rating.run,
    portfolio text not null,
    version integer not null,
    year integer not null,
    model text,
    factor text,
    stability_index float8 not null,
    threshold float8 not null,
    most_moved text not null,
    primary key (run_id, model, factor)
);

create table rating.alert (
    run_id integer references rating.run,
    portfolio text not null,
    version integer not null,
    position integer,
    message text not null,
    primary key (run_id, position)
);

-- The runs that the webhook has been told of.
create table rating.notice (
    run_id integer primary key references rating.run,
    sent_at timestamptz not null default now()
);
