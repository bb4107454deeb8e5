-- name: grouped
select {columns} from ({rows}) r where {scope} group by {groups};

-- name: modal_offsets
select distinct on (1) {level}, {offset} from ({rows}) r
where {scope} and {offset} > 0
group by 1, 2 order by 1, count(*) desc, 2;

-- name: known
select coverage, year, sum(exposure * {known}) / sum(exposure) from ({rows}) r
where {scope} and exposure > 0
group by 1, 2 having min({known}) < 1;
