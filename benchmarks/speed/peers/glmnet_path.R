# Time glmnet's logistic lasso path on the arrays in a folder. It has one thread.
suppressMessages(library(glmnet))
arguments <- commandArgs(trailingOnly = TRUE)
read <- function(name) {
  path <- file.path(arguments[1], name)
  readBin(path, "double", file.size(path) / 8)
}
y <- read("y")
alphas <- read("alphas")
X <- matrix(read("X"), nrow = length(y))

seconds <- Inf
for (i in seq_len(as.integer(arguments[4]))) {
  used <- system.time(
    fit <- glmnet(X, y, family = "binomial", lambda = alphas, standardize = FALSE)
  )
  seconds <- min(seconds, used[["user.self"]] + used[["sys.self"]])
}
writeBin(as.vector(as.matrix(coef(fit))), file.path(arguments[1], "fits"))
cat(seconds, "\n")
