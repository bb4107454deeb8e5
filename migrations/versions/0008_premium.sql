-- A premium's lines are plan factors. An expense or a limit may be nil, and a profit below that.
alter table rating.plan_factor drop constraint plan_factor_value_check;
alter table rating.plan_factor add constraint plan_factor_value_check check (
    value < 'infinity' and case
        when name = 'profit' then value > '-infinity'
        when name in ('claims_handling', 'capital', 'catastrophe', 'reinsurance', 'fixed', 'variable',
                      'minimum', 'max_increase', 'max_decrease')
            then value >= 0
        else value > 0 end);

-- In earlier editions it is null, and stands for the premium times the exposure.
alter table book.score add column charged float8;

create table rating.indication (
    run_id integer references rating.run,
    portfolio text not null,
    version integer not null,
    coverage text,
    position integer not null,
    basis text not null,
    is_applied boolean not null,
    claims float8 not null,
    pure_premium float8,
    average_premium float8,
    loss_ratio float8,
    credibility float8,
    complement float8,
    indicated_rate float8,
    indicated_change float8,
    selected_change float8,
    is_selected boolean not null,
    current_premium float8,
    adequacy float8,
    is_followed boolean not null,
    renewal_change float8,
    shortfall float8,
    primary key (run_id, coverage)
);

create table rating.indication_year (
    run_id integer references rating.run,
    portfolio text not null,
    version integer not null,
    coverage text,
    year integer,
    exposure float8 not null,
    claims float8 not null,
    earned_premium float8,
    on_level float8,
    premium_trend float8,
    premium float8,
    ultimate float8 not null,
    loss_trend float8 not null,
    losses float8 not null,
    weight float8 not null,
    primary key (run_id, coverage, year)
);

-- A run of `renew` replaces its portfolio's rows in one transaction.
create table book.renewal (
    exposure float8 not null,
    pure_premium float8,
    premium float8,
    expiring float8,
    uncapped float8,
    charged float8,
    score float8,
    version integer not null,
    start_date date not null,
    portfolio text not null,
    policy_id text collate "C" not null,
    coverage text collate "C" not null,
    risk_id text collate "C",
    decision text not null,
    reason text
);
create index on book.renewal (policy_id);

-- What each run of `renew` stood on, so that the next can tell whether mending is enough.
create table rating.renewing (
    run_id integer primary key references rating.run,
    portfolio text not null,
    load_id integer not null,
    basis text,
    known_on date
);

-- All that `bi.quote` needs of a version besides its rates: see `store/prices/forms.py`.
create table rating.quote_form (
    portfolio text,
    version integer,
    form jsonb not null,
    primary key (portfolio, version),
    foreign key (portfolio, version) references rating.version
);

create trigger guard_version after insert on rating.quote_form referencing new table as added
    execute function rating.guard_results('version');
create trigger guard_run after insert on rating.renewing referencing new table as added
    execute function rating.guard_results('run');
create trigger guard_run after insert on rating.indication referencing new table as added
    execute function rating.guard_results('run');
create trigger guard_run after insert on rating.indication_year referencing new table as added
    execute function rating.guard_results('run');
