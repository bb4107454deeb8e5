-- name: activate_due
select rating.activate_due();

-- name: in_force
select rating.version_on(%s, %s);

-- name: approve
select rating.approve(%s, %s, %s, %s, %s);

-- name: approved
select status, effective_from, forced from rating.version where portfolio = %s and version = %s;

-- name: reject
select rating.reject(%s, %s, %s);

-- name: rollback
select rating.rollback(%s, %s, %s);

-- name: create
select rating.new_version(%s, %s, %s, %s, %s, %s, %s);

-- name: write
select rating.write_rates(%s, %s, %s, %s);

-- name: seal
select rating.seal_of(%(portfolio)s, %(version)s);

-- name: find
select * from (select * from rating.version where portfolio = %s) v {which} limit 1;

-- name: rows
select * from {table} where portfolio = %(portfolio)s and version = %(version)s order by {order};
