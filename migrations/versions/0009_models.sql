create table rating.relativity_year (
    portfolio text,
    version integer,
    model text,
    position integer,
    term text not null,
    level text not null,
    year integer not null,
    exposure float8 not null,
    claim_count float8 not null,
    relativity float8,
    std_error float8,
    is_reversed boolean not null,
    primary key (portfolio, version, model, position),
    foreign key (portfolio, version) references rating.version
);

create table rating.disparity (
    run_id integer references rating.run,
    position integer,
    portfolio text not null,
    version integer not null,
    coverage text not null,
    factor text not null,
    level text not null,
    measure text not null,
    value float8 not null,
    primary key (run_id, position)
);

create trigger guard_version after insert on rating.relativity_year referencing new table as added
    execute function rating.guard_results('version');
create trigger guard_run after insert on rating.disparity referencing new table as added
    execute function rating.guard_results('run');
