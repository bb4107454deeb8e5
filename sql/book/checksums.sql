-- name: checksum
select rating.checksum_of(%s);

-- name: total
select count(*), sum({checksum}) from {table} t where {condition};

-- name: of_rows
select from_load, to_load, count(*) as rows, sum({checksum}) as checksum from {table} t group by 1, 2;

-- name: lookup_loads
select load_id from rating.load where portfolio = %s and lookup is not null;

-- name: of_lookups
select load_id as from_load, null::integer as to_load, count(*) as rows, sum({checksum}) as checksum
from book.lookup_row t where load_id = any({loads}::integer[]) group by 1;

-- name: differences
with found as materialized ({found})
select load_id, is_end, sum(rows)::bigint from (
    select from_load, false, rows, checksum from found
    union all
    select to_load, true, rows, checksum from found where to_load is not null
    union all
    select t.load_id, is_end, -rows, -checksum from rating.tally t join rating.load l using (portfolio, load_id)
    where portfolio = {portfolio} and t.kind = {kind}
) entries (load_id, is_end, rows, checksum)
group by load_id, is_end having sum(rows) <> 0 or sum(checksum) <> 0
order by load_id, is_end;

-- name: figure_differs
-- Over two sets of rows, with a `sign` of 1 and -1.
(sum(sign * ({figure} is null)::integer) <> 0
 or coalesce(not abs(sum(sign * {figure})) <= 1e-9 * sum(abs({figure})), false)
 or coalesce(sum({figure}) = 'NaN' or sum(abs({figure})) = 'Infinity', false));
