-- name: is_installed
select count(*) from pg_extension where extname = 'citus';

-- name: own_tables
select 'book.' || tablename from pg_tables
where schemaname = 'book' and tablename ~ '^(exposures|claims|experience)_[0-9]+$';

-- name: placed
select logicalrelid::text from pg_dist_partition;

-- name: replicate
select create_reference_table(%s);

-- name: distribute
select create_distributed_table(%s, 'policy_id', colocate_with => %s);
