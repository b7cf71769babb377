# Names that the R half of any case may use.

# R's fitters stop short of the optimum by default; these controls run them to it.
tighter <- glm.control(epsilon = 1e-14, maxit = 200)
delayedAssign("tight", lme4::lmerControl(
  optimizer = "bobyqa", optCtrl = list(rhobeg = 2e-3, rhoend = 1e-12, maxfun = 1e5)
))

# Record what the console shows for x, in place of its values.
printed <- function(x) {
  structure(capture.output(if (isS4(x)) methods::show(x) else print(x)), class = "printed")
}

# The table of a multcomp summary.
hypotheses <- function(x) {
  data.frame(
    contrast = names(x$test$coefficients), estimate = unname(x$test$coefficients),
    SE = unname(x$test$sigma), p.value = as.vector(x$test$pvalues)
  )
}
