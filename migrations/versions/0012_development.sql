-- When a claim closed, and its case reserve.
do $$
declare
    claims regclass;
begin
    for claims in
        select oid from pg_class
        where relnamespace = 'book'::regnamespace and relname ~ '^(claim_shape|claims_[0-9]+)$'
    loop
        execute format(
            'alter table %s add column closed_date date, add column outstanding numeric', claims);
    end loop;
end
$$;

alter table rating.derivation add column has_reserves boolean not null default false;

-- The chain ladder's ultimate, beside that of the method that was used.
alter table rating.ultimate add column chain_ladder float8;
alter table rating.indication add column std_error float8;
