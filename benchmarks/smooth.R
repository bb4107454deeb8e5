# The model of french_smooth.toml in mgcv. Prints the seconds taken, and the deviance.
suppressMessages({library(data.table); library(mgcv)})
seconds <- system.time({
  rows <- fread(commandArgs(TRUE)[1], stringsAsFactors = TRUE)
  rows[, `:=`(VehAge = pmin(VehAge, 20), BonusMalus = pmin(BonusMalus, 150))]
  fit <- bam(
    ClaimNb ~ s(DrivAge, bs = "cr") + s(VehAge, bs = "cr") + s(BonusMalus, bs = "cr") +
      Area + VehBrand + VehGas + Region + offset(log(Exposure)),
    poisson, rows, discrete = TRUE, nthreads = parallel::detectCores()
  )
})[["elapsed"]]
cat(seconds, format(deviance(fit), digits = 12))
