# Fits mgcv's surface to the first file's claims, and writes its frequency for each row.
suppressMessages(library(mgcv))
given <- commandArgs(TRUE)
rows <- read.csv(given[1], stringsAsFactors = TRUE)
knots <- as.integer(given[3])
fit <- bam(n ~ s(long, lat, k = knots) + body + offset(log(years)), poisson, rows)
writeLines(format(predict(fit, transform(rows, years = 1), type = "response"), digits = 10), given[2])
