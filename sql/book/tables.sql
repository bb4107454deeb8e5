-- name: create
select rating.create_rows(%s, %s, %s);

-- name: drop
select rating.drop_rows(%s);

-- name: adopt_stage
select rating.adopt_stage(%s);

-- name: add_column
select rating.add_column(%s, %s, %s);

-- name: index
select rating.index_rows(%s, %s);

-- name: key_index
select rating.index_rows({table}, {columns}, {number});

-- name: analyze
select rating.analyze_rows(%s, %s);

-- name: forget
select rating.forget_rows(%s, %s);
