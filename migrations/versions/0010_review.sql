create table rating.one_way (
    portfolio text,
    version integer,
    model text,
    position integer,
    factor text not null,
    level text not null,
    volume float8 not null,
    actual float8 not null,
    mean_value float8,
    longitude float8,
    latitude float8,
    primary key (portfolio, version, model, position),
    foreign key (portfolio, version) references rating.version
);

create trigger guard_version after insert on rating.one_way referencing new table as added
    execute function rating.guard_results('version');

alter table rating.validation_point add column std_error float8;
