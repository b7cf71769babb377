# R's side of mixed.py, with each package's default convergence settings.
library(lme4)
library(nlme)
library(emmeans)
library(pbkrtest)

slopes <- function(data) {
  fit <- lmer(y ~ arm * visit + (time | subject), data)
  means <- emmeans(fit, ~ arm | visit, lmer.df = "kenward-roger", pbkrtest.limit = Inf)
  as.matrix(summary(means)[c("emmean", "SE", "df")])
}

unstructured <- function(data) {
  fit <- gls(y ~ arm * visit, data, corSymm(form = ~ time | subject), varIdent(form = ~ 1 | visit),
             control = glsControl(apVar = FALSE, msMaxIter = 1000))
  cbind(coef(fit), sqrt(diag(vcov(fit))))
}
