# Writes the ids of freMTPL2's two published test sets. Run it in the folder of the data.
policies <- read.csv("freMTPL2freq.csv.gz")$IDpol
claims <- table(read.csv("freMTPL2sev.csv.gz")$IDpol)

write_test_ids <- function(ids, seed, name) {
  suppressWarnings(RNGversion("3.5.0"))
  set.seed(seed)
  learning <- sample(length(ids), round(0.9 * length(ids)))
  write.csv(data.frame(IDpol = as.integer(ids[-learning])), gzfile(name), row.names = FALSE)
}

write_test_ids(policies, 100, "freMTPL2_noll_test_ids.csv.gz")
ordinary <- setdiff(policies, as.numeric(names(claims)[claims > 5]))
write_test_ids(ordinary, 500, "freMTPL2_wm_test_ids.csv.gz")
