create table rating.renewal_band (
    run_id integer references rating.run,
    portfolio text not null,
    version integer not null,
    position integer,
    low float8,
    high float8,
    policies bigint not null,
    expiring float8 not null,
    charged float8 not null,
    primary key (run_id, position)
);

create trigger guard_run after insert on rating.renewal_band referencing new table as added
    execute function rating.guard_results('run');
