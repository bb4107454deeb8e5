-- A run's findings, with the largest effect first. A subject is the start of its message, up to a
-- colon, so that an erasure masks both at once.
alter table rating.warning
    add column code text not null default 'uncoded',
    add column grade text not null default 'warning',
    add column has_subject boolean not null default false,
    add column effect float8;
