-- The book added up to a model's cells, as of a load. It is derived, and any of it may be deleted.
-- `subject`, `keys` and `sums` are hashes of the SQL that made it, and `cells` is an Arrow stream.
create table rating.stored_cells (
    cells_id integer generated always as identity primary key,
    portfolio text not null references rating.portfolio,
    subject text not null,
    first_year integer not null,
    last_year integer not null,
    load_id integer not null,
    keys text[] not null,
    sums text[] not null,
    cells bytea not null
);
alter table rating.stored_cells alter cells set storage external;

-- An erasure changes the book without a load, and a purge takes rows that mending would read.
create function rating.forget_cells() returns trigger
language plpgsql set search_path = pg_catalog, pg_temp as $$
begin
    delete from rating.stored_cells where portfolio = new.portfolio;
    return null;
end $$;

create trigger forget_cells after insert on rating.audit for each row
    when (new.action in ('erase', 'purge')) execute function rating.forget_cells();

-- Sums over a row's claims. Written into a query as subqueries, they would keep it from running in
-- parallel. Few rows call them, hence the cost.
create function rating.total_of(amounts float8[]) returns numeric
language sql immutable parallel safe cost 1
return (select sum(amount::numeric) from unnest(amounts) amount);

create function rating.excess_of(amounts float8[], cap float8) returns float8
language sql immutable parallel safe cost 1
return (select sum(greatest(amount - cap, 0)) from unnest(amounts) amount);
