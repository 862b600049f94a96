# Writes r_survreg.json: a small table, and survreg's fits to it.
# Run it from this folder: Rscript r_survreg.R
library(survival)
set.seed(1)
n <- 72
d <- data.frame(
  x = round(rnorm(n), 2), f = sample(c("a", "b", "c"), n, TRUE), g = rep(1:18, each = 4),
  o = round(runif(n), 2), w = round(exp(rnorm(n)), 2), p = sample(c(0.5, 1, 4, 9), n, TRUE))
d$y <- round(1 + d$x + (d$f == "b") + d$o + rnorm(18)[d$g] / 2 + rnorm(n) / sqrt(d$p), 2)
d$lo <- d$from <- ifelse(d$y <= 0.5, NA, pmin(d$y, 3.5))
d$hi <- d$to <- ifelse(d$y >= 3.5, NA, pmax(d$y, 0.5))
coarse <- seq(3, n, 6)
d$from[coarse] <- floor(d$y[coarse])
d$to[coarse] <- floor(d$y[coarse]) + 1

# survreg has no precision weights: scaling a row by their root is the same model.
d$r <- sqrt(d$p)
d$X <- model.matrix(~ x + f, d) * d$r
plain <- Surv(lo, hi, type = "interval2") ~ x + f
scaled <- Surv(lo * r, hi * r, type = "interval2") ~ 0 + X
shifted <- Surv(lo, hi, type = "interval2") ~ x + f + offset(o)
ranges <- Surv(from, to, type = "interval2") ~ x + f
tight <- survreg.control(rel.tolerance = 1e-13)
fit <- function(formula, ...) eval(substitute(
  survreg(formula, d, dist = "gaussian", control = tight, model = TRUE, x = TRUE, ...)))

# survival 3.5-3 leaves the weights out of its sandwich (github.com/therneau/survival/issues/287).
weighted <- function(formula, groups) {
  m <- fit(formula, weights = w)
  m$var <- crossprod(rowsum(residuals(m, "dfbeta", weighted = TRUE), groups))
  m
}
# It also has the wrong sign in an interval's score for log(scale), so differentiate numerically.
by_differences <- function(m) {
  lo <- ifelse(is.na(d$from), -Inf, d$from)
  hi <- ifelse(is.na(d$to), Inf, d$to)
  rows <- function(t) {
    f <- drop(model.matrix(m) %*% t[1:4])
    s <- exp(t[5])
    log(ifelse(lo == hi, dnorm(lo, f, s), pnorm(hi, f, s) - pnorm(lo, f, s)))
  }
  at <- c(coef(m), log(m$scale))
  scores <- apply(diag(5) * 1e-5, 1, function(step) (rows(at + step) - rows(at - step)) / 2e-5)
  m$var <- crossprod(scores %*% m$var)
  m
}
fits <- list(
  null = fit(Surv(lo, hi, type = "interval2") ~ 1),
  plain = fit(plain),
  robust = fit(plain, robust = TRUE),
  cluster = fit(plain, cluster = g),
  survey = weighted(plain, 1:n),
  survey_cluster = weighted(plain, d$g),
  precision = fit(scaled),
  precision_robust = fit(scaled, robust = TRUE),
  precision_survey_cluster = weighted(scaled, d$g),
  offset = fit(shifted),
  offset_cluster = fit(shifted, cluster = g),
  ranges = fit(ranges),
  ranges_robust = by_differences(fit(ranges)))

array <- function(v) paste0("[", paste(
  if (is.numeric(v)) sub("NA", "null", sprintf("%.10g", v)) else paste0('"', v, '"'),
  collapse = ", "), "]")
object <- function(v) paste0("{", paste0('"', names(v), '": ', v, collapse = ",\n"), "}")
writeLines(object(c(
  data = object(sapply(d[c("x", "f", "g", "o", "w", "p", "y", "from", "to")], array)),
  fits = object(sapply(fits, function(m) object(sapply(
    list(coef = coef(m), sigma = m$scale, llf = m$loglik[2], cov = vcov(m)), array))))
)), "r_survreg.json")
