-- The owner, the working roles that it hands out, and the scheduler's login.
\getenv password RATING_PASSWORD
\getenv scheduler SCHEDULER_PASSWORD
create role rating login password :'password';
create role rating_reader;
create role rating_operator;
create role rating_approver;
grant rating_reader, rating_operator, rating_approver to rating with admin option;
create role scheduler login password :'scheduler' in role rating_operator;
