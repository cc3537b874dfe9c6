# Runs bayesm's hierarchical logit on the electricity data, with one normal component and Train's prior.
# Arguments: the data's file, the sweeps, and the file for the draws. Prints the processor time.
suppressMessages(library(bayesm))
arguments <- commandArgs(trailingOnly = TRUE)
rows <- read.csv(arguments[1])
rows <- rows[order(rows$id, rows$chid, rows$alt), ]
columns <- c("pf", "cl", "loc", "wk", "tod", "seas")
people <- lapply(split(rows, rows$id), function(own) {
  list(y = own$alt[own$choice == 1], X = as.matrix(own[, columns]))
})

set.seed(1)
seconds <- system.time(invisible(capture.output(fit <- rhierMnlRwMixture(
  Data = list(p = 4, lgtdata = people),
  Prior = list(ncomp = 1, nu = 6, V = 6 * diag(6), Amu = matrix(1e-6)),
  Mcmc = list(R = as.integer(arguments[2]), keep = 10, nprint = 0)
))))
draws <- t(sapply(fit$nmix$compdraw, function(draw) {
  c(draw[[1]]$mu, sqrt(diag(solve(tcrossprod(draw[[1]]$rooti)))))
}))
write.csv(draws, arguments[3], row.names = FALSE)
cat(seconds[["user.self"]] + seconds[["sys.self"]])
