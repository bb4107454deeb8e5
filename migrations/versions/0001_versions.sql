-- Rate versions.

create table rating.version (
    portfolio text references rating.portfolio,
    version integer,
    status text not null default 'candidate'
        check (status in ('candidate', 'live', 'retired', 'rejected')),
    origin text not null check (origin in ('refit', 'import')),
    run_id integer not null references rating.run,
    load_id integer references rating.load,
    source text not null,
    software jsonb not null,
    needs_checks boolean not null,
    needs_second_person boolean not null,
    created_at timestamptz not null default now(),
    created_by text not null default rating.actor(),
    created_login text not null default session_user,
    approved_at timestamptz,
    approved_by text,
    effective_from date,
    reason text,
    forced boolean not null default false,
    -- A hash of the rates as they were approved.
    seal text,
    primary key (portfolio, version),
    check (status in ('candidate', 'rejected') or approved_at is not null)
);
create unique index one_live_version on rating.version (portfolio) where status = 'live';

-- The next five tables set prices. Only rating.write_rates writes them, and only for an open
-- candidate. They have no foreign keys or triggers, so that Citus can replicate them.

create table rating.model (
    portfolio text,
    version integer,
    model text,
    position integer not null,
    target text not null,
    in_plan boolean not null,
    coverages text[],
    offset_name text,
    ranges jsonb not null,
    family text,
    observations bigint,
    parameters integer,
    edf float8,
    deviance float8,
    aic float8,
    dispersion float8,
    theta float8,
    power float8,
    iterations integer,
    rescaling float8,
    large_loss_load float8,
    primary key (portfolio, version, model)
);

create table rating.relativity (
    portfolio text,
    version integer,
    model text,
    position integer,
    term text not null,
    levels text[] not null,
    level text not null,
    indicated float8 not null,
    selected float8 not null check (selected > 0 and selected < 'infinity'),
    lower float8,
    upper float8,
    exposure float8,
    claim_count float8,
    tier integer,
    adjusted float8,
    primary key (portfolio, version, model, position)
);

create table rating.coefficient (
    portfolio text,
    version integer,
    model text,
    part text check (part in ('mean', 'dispersion')),
    position integer,
    term text not null,
    level text,
    estimate float8 not null,
    std_error float8,
    p_value float8,
    primary key (portfolio, version, model, part, position)
);

create table rating.plan_factor (
    portfolio text,
    version integer,
    name text,
    coverage text,
    value float8 not null check (value > 0 and value < 'infinity'),
    primary key (portfolio, version, name, coverage)
);

create table rating.scorecard (
    portfolio text,
    version integer,
    coverage text,
    factors text[] not null,
    log_relativities float8[] not null,
    scores float8[] not null,
    barred text[] not null,
    barred_effect float8 not null,
    typical jsonb not null,
    mandatory boolean not null,
    cutoff float8,
    acceptance float8 not null,
    refer_cutoff float8,
    threshold float8,
    threshold_is_average boolean not null,
    threshold_basis text not null,
    max_loss_ratio float8,
    primary key (portfolio, version, coverage)
);

-- The rest record how a version was found.

create table rating.term (
    portfolio text,
    version integer,
    model text,
    position integer,
    term text not null,
    parameters integer not null,
    edf float8 not null,
    strength float8,
    primary key (portfolio, version, model, position),
    foreign key (portfolio, version) references rating.version
);

create table rating.exclusion (
    portfolio text,
    version integer,
    model text,
    cause text,
    rows bigint not null,
    primary key (portfolio, version, model, cause),
    foreign key (portfolio, version) references rating.version
);

create table rating.selection_step (
    portfolio text,
    version integer,
    model text,
    position integer,
    action text not null,
    term text not null,
    reason text not null,
    statistic float8 not null,
    degrees float8 not null,
    p_value float8 not null,
    gain float8 not null,
    deviance float8 not null,
    aic float8,
    primary key (portfolio, version, model, position),
    foreign key (portfolio, version) references rating.version
);

create table rating.comparison (
    portfolio text,
    version integer,
    model text,
    question text,
    candidate text,
    edf float8 not null,
    deviance float8 not null,
    aic float8,
    chosen boolean not null,
    statistic float8,
    p_value float8,
    primary key (portfolio, version, model, question, candidate),
    foreign key (portfolio, version) references rating.version
);

create table rating.shrinkage (
    portfolio text,
    version integer,
    model text,
    multiple float8,
    deviance float8 not null,
    primary key (portfolio, version, model, multiple),
    foreign key (portfolio, version) references rating.version
);

create table rating.validation (
    portfolio text,
    version integer,
    model text,
    basis text not null,
    observations bigint not null,
    actual float8 not null,
    expected float8 not null,
    deviance float8 not null,
    null_deviance float8 not null,
    gini float8 not null,
    live_version integer,
    shared_deviance float8,
    live_deviance float8,
    live_gini float8,
    primary key (portfolio, version, model),
    foreign key (portfolio, version) references rating.version
);

create table rating.validation_point (
    portfolio text,
    version integer,
    model text,
    position integer,
    chart text not null,
    factor text not null,
    level text not null,
    size float8 not null,
    actual float8 not null,
    expected float8 not null,
    live float8,
    primary key (portfolio, version, model, position),
    foreign key (portfolio, version) references rating.version
);

create table rating.expected_value (
    portfolio text,
    version integer,
    grid text,
    position integer,
    risk jsonb not null,
    frequency float8,
    severity float8,
    pure_premium float8,
    primary key (portfolio, version, grid, position),
    foreign key (portfolio, version) references rating.version
);
