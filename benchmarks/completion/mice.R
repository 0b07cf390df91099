# Rscript mice.R fill TABLE OUTPUT DRAWS LABELS
#   Writes DRAWS completed tables in long form. LABELS lists the columns that are factors.
# Rscript mice.R pool TABLES OUTPUT DRAWS LABELS
#   For each `replicate` of TABLES, writes the pooled 95% intervals of y on the other columns.
args <- commandArgs(trailingOnly = TRUE)
table <- read.csv(args[2])
m <- as.integer(args[4])
for (name in strsplit(args[5], ",")[[1]]) table[[name]] <- factor(table[[name]])
set.seed(0)

if (args[1] == "fill") {
  # The default multinomial models refuse, or take hours on, factors with dozens of levels.
  fit <- mice::mice(table, m = m, method = "pmm", printFlag = FALSE)
  result <- mice::complete(fit, "long")
} else {
  result <- do.call(rbind, lapply(split(table, table$replicate), function(rows) {
    fit <- mice::mice(rows[names(rows) != "replicate"], m = m, printFlag = FALSE)
    fits <- lapply(mice::complete(fit, "all"), function(draw) lm(y ~ ., draw))
    estimates <- sapply(fits, coef)
    variances <- sapply(fits, function(fit) diag(vcov(fit)))
    do.call(rbind, lapply(seq_len(nrow(estimates)), function(k) {
      pooled <- mice::pool.scalar(estimates[k, ], variances[k, ], nrow(rows), nrow(estimates))
      half <- qt(0.975, pooled$df) * sqrt(pooled$t)
      data.frame(lower = pooled$qbar - half, upper = pooled$qbar + half)
    }))
  }))
}
write.csv(result, args[3], row.names = FALSE)
