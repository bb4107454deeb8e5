-- Readers may call this, and cannot see Alembic's table.
create or replace function bi.schema_revision() returns text
language sql stable security definer set search_path = pg_catalog, pg_temp
as 'select version_num::text from rating.alembic_version';

-- Every portfolio.
create or replace view bi.portfolio as
select
    portfolio,
    applied_at,  -- When its file last changed.
    (select version from rating.version v where v.portfolio = p.portfolio and status = 'live')
        as live_version,  -- The live version, if there is one.
    nullif(checks, 'null') as checks,  -- The `[checks]` in force, other than defaults.
    nullif(proposed_checks, checks)
        as waiting_checks,  -- Those of its file, where they are looser and wait for an approver.
    is_accepted,  -- Whether an approver has applied or accepted its file, as it now is.
    removed_at,  -- When it was removed, if it has been.
    waiting_source is not null
        as has_waiting_file,  -- Whether its last file would move approved prices, and waits for an approver.
    array(select lookup from rating.waiting_lookup w where w.portfolio = p.portfolio order by 1)
        as waiting_lookups  -- The lookups whose changed values wait for an approver.
from rating.portfolio p;

-- The book's totals by coverage and year, as it now stands.
create or replace view bi.experience as
select
    portfolio,
    coverage,
    year,
    exposure,
    premium,  -- Premium as loaded.
    claim_count,  -- Claims on the exposure rows: their own counts, or else matched claim rows.
    claim_amount,  -- Their cost.
    (claim_amount / nullif(premium, 0))::float8 as loss_ratio,  -- Cost over premium.
    rows,  -- Exposure rows.
    unmatched_claims,  -- Claims that match no exposure row, and are in no other column.
    unmatched_amount  -- Their cost.
from rating.experience;

-- Every load, with its control totals. Rows read = stored + unchanged + rejected.
create or replace view bi.load as
select
    portfolio,
    load_id,  -- The load's number.
    run_id,
    kind,  -- `exposures`, `claims`, `triangle`, `lookup`, or `proposal` for a lookup that had to wait for an approver.
    origin,  -- The file or the query.
    digest,  -- SHA-256 of the unpacked content.
    loaded_at,  -- When it was loaded.
    rows_read,  -- Rows below the header, without blank rows or a totals row.
    stored,  -- Rows that were new or changed.
    unchanged,  -- Rows that the book had already.
    rejected,  -- Rows set aside; see `rejected_row`.
    superseded,  -- Earlier rows that it replaced or removed.
    exposure,  -- Total exposure of the rows that were not rejected.
    premium,  -- Their total premium.
    claim_count,  -- Their total claim count.
    claim_amount,  -- Their total cost of claims.
    reverts,  -- The load that this one undoes.
    (select r.load_id from rating.load r where r.reverts = l.load_id)
        as reverted_by,  -- The load that undid this one.
    valued_on,  -- The last day that its claims were said to be known for.
    lookup,  -- The lookup's name, if it is one.
    purged  -- Once it is purged: whether the book as of it is `kept` or `gone`.
from rating.load l;

-- Rows that `--skip-bad-rows` set aside.
create or replace view bi.rejected_row as
select
    portfolio,
    load_id,
    origin,  -- The file or the query.
    line,
    column_name,  -- The first column at fault.
    value,  -- What it held.
    cause,  -- What is wrong with it.
    cells  -- The row's mapped cells.
from rating.rejected_row join rating.load using (load_id);

-- Claims that match no exposure row yet.
create or replace view bi.unmatched_claim as
select
    portfolio,
    policy_id,
    coverage,
    year,  -- The claim's year, or that of its loss date.
    claim_id,  -- The claim's id.
    loss_date,  -- The date of loss.
    amount,  -- Its cost.
    load_id,
    line
from book.unmatched_claim;
