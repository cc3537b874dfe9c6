# Runs MNP on the detergent data with its default prior and the first variance fixed at 1.
# Arguments: the data's folder, the sweeps per chain, and the file for the draws. Prints the processor time.
suppressMessages(library(MNP))
arguments <- commandArgs(trailingOnly = TRUE)
purchases <- read.csv(file.path(arguments[1], "detergent_wide.csv"), stringsAsFactors = TRUE)

# The chains start at the published means, so that MNP is charged for no warm-up.
means <- read.csv(file.path(arguments[1], "published_estimates.csv"))$posterior_mean
start <- matrix(0, 5, 5)
start[lower.tri(start, diag = TRUE)] <- c(1, means[-(1:6)])
start <- start + t(start) - diag(diag(start))

set.seed(1)
seconds <- system.time(chains <- lapply(1:2, function(chain) {
  mnp(choice ~ 1, data = purchases, base = "All", cXnames = "price", trace = FALSE,
      choiceX = list(All = AllPrice, EraPlus = EraPlusPrice, Solo = SoloPrice, Surf = SurfPrice,
                     Tide = TidePrice, Wisk = WiskPrice),
      coef.start = means[1:6], cov.start = start, n.draws = as.integer(arguments[2]))$param
}))
write.csv(do.call(rbind, chains), arguments[3], row.names = FALSE)
cat(seconds[["user.self"]] + seconds[["sys.self"]])
