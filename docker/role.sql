-- The ordinary role that the product runs as, and the working roles that it hands out.
\getenv password RATING_PASSWORD
create role rating login password :'password';
create role rating_reader;
create role rating_operator;
create role rating_approver;
grant rating_reader, rating_operator, rating_approver to rating with admin option;
