-- Results of the analysis jobs. Each run adds its own rows.
create schema bi;
