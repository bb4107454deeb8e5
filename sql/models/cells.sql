-- name: grouped
select {groups}, {totals} from (
    select {columns} from ({rows}) r where {scope} and year between {first} and {last} {fence}
) each_row
group by {groups};

-- name: stored
-- Cells for more years serve only if they are split by year.
select load_id, keys, cells from rating.stored_cells
where portfolio = %(portfolio)s and subject = %(subject)s and keys @> %(keys)s and sums @> %(sums)s
  and first_year <= %(first)s and last_year >= %(last)s
  and (%(year)s = any(keys) or (first_year, last_year) = (%(first)s, %(last)s))
order by load_id desc, length(cells) limit 1;

-- name: keep
insert into rating.stored_cells (portfolio, subject, first_year, last_year, load_id, keys, sums, cells)
values (%(portfolio)s, %(subject)s, %(first)s, %(last)s, %(load_id)s, %(keys)s, %(sums)s, %(cells)b);

-- name: forget_coarser
delete from rating.stored_cells
where portfolio = %(portfolio)s and subject = %(subject)s and keys <@ %(keys)s and sums <@ %(sums)s
  and first_year = %(first)s and last_year = %(last)s;

-- name: forget_oldest
delete from rating.stored_cells where cells_id in (
    select cells_id from (
        select cells_id, count(*) over newest as sets, sum(length(cells)) over newest as bytes
        from rating.stored_cells where portfolio = %s
        window newest as (order by cells_id desc)
    ) kept where sets > %s or bytes > %s);

-- name: forget
delete from rating.stored_cells where portfolio = %s;

-- name: modal_offsets
select distinct on (1) {level}, {offset} from ({rows}) r
where {scope} and {offset} > 0
group by 1, 2 order by 1, count(*) desc, 2;
