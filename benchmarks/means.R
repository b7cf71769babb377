# R's side of means.py.
library(emmeans)
library(multcomp)
emm_options(rg.limit = Inf)

prepare <- function(data) lm(y ~ ., data)

numbers <- function(table) as.matrix(table[c("estimate", "SE", "lower.CL", "upper.CL", "p.value")])

printed <- function(fit) {
  means <- emmeans(fit, "entry")
  table <- summary(pairs(means), infer = TRUE)
  capture.output(print(means), print(table))
  numbers(table)
}

all_pairs <- function(fit) numbers(summary(pairs(emmeans(fit, "entry")), infer = TRUE))

mvt_pairs <- function(fit) {
  numbers(summary(pairs(emmeans(fit, "entry"), adjust = "mvt"), infer = TRUE))
}

# For each mean in order, how many share a letter with it.
sharing <- function(groups) {
  symbols <- regmatches(groups, gregexpr("\\.*[^. ]", groups))
  has <- table(rep(seq_along(symbols), lengths(symbols)), unlist(symbols))
  rowSums(tcrossprod(has) > 0)
}

letter_display <- function(fit) sharing(cld(emmeans(fit, "entry"))$.group)

pairs_and_letters <- function(fit) {
  means <- emmeans(fit, "entry")
  c(summary(pairs(means))$p.value, sharing(cld(means)$.group))
}

one_margin <- function(fit) as.matrix(summary(emmeans(fit, "entry"))[c("emmean", "SE")])
