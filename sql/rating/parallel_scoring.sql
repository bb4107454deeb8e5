-- name: workers
select current_setting('max_parallel_workers_per_gather');

-- name: edges
select percentile_disc({shares}::float8[]) within group (order by policy_id)
from {table} tablesample system ({percent}) where year = {year};

-- name: snapshot
select pg_export_snapshot();

-- name: join
-- An index would fetch a slice's rows one by one, from all over the table. The server cannot see
-- that the run waits for this connection, so a wait for a lock has a limit.
set transaction isolation level repeatable read; set transaction snapshot {snapshot};
set local enable_indexscan = off; set local enable_bitmapscan = off; set local lock_timeout = '30s';
