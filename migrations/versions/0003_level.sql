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
