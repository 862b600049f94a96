# Writes r_formulas.json: R's value for each term, on training rows and on new ones.
# Run it from this folder: Rscript r_formulas.R
library(splines)
rows <- function(x, k, yr, g, f, n, o, h, m, p) data.frame(
  x, k, yr, g, h, m, p,
  f = factor(f, c("lo", "none", "mid", "hi")), n = factor(n, c(30, 2, 10)),
  o = factor(o, c("s", "m", "l"), ordered = TRUE))
train <- rows(
  x = c(-1.7, 0.3, 2.25, 0.9, -0.45, 1.35, 3.1, -2.6, 0.05, 1.8, -1.05, 0.6),
  k = c(5, 1, 2, 7, 3, 10, 4, 0, 8, 2, 6, 9),
  yr = c(1998, 1985, 1995, 2003, 1971, 2010, 1000, 1964, 2005, 1999, 1980, 2015),
  g = rep(c("b", "a", "c"), 4), f = rep(c("mid", "lo", "hi", "lo"), 3), n = rep(c(10, 2, 30), 4),
  o = rep(c("l", "s", "m", "m"), 3),
  h = c(0.15, 0.25, 0.35, 0.45, 0.55, 0.65, 2.5, -1.5, 1, 2.675, 1.005, -0.15),
  m = c(1, NA, 3, 2, NA, 5, 1, 0, 2, 4, 3, 1), p = c(0, 0, 0, 0, 0, 0, 1, 2, 3, 5, 8, 13))
new <- train[c(3, 5, 8), ]
new$x <- c(-4, 0.7, 5)
new$p <- c(0, 4, 20)

values <- c(
  "10*yr %/% 10", "2*k %% 3", "2*k %in% c(1,2)", "k + 1 %in% c(1, 2) * k", "12/k %% 3 %/% 1",
  "-k %% 3", "k %% -3", "-k %/% 2", "k^2 %% 3", "2^-k %% 3", "-k^2", "2^k^0.5", "2^-x * 3",
  "k %% 4 * 2", "k - 1 - x", "k / 2 / 4", "k %% 0", "k %/% 0", "h %% 0.2", "h %/% 0.2",
  "k %/% 0.1", "x %% Inf", "x %/% Inf", "m^0", "x^(1/3)", "!k %in% c(1, 2)", "k + !x > 0",
  "(k > 2) == !(x > 0)", "x > 0 | k > 4 & k < 6", "!x > 0 & k > 2", "k %in% 2:4", "k %in% -1:2",
  "k %in% (3:1 * 2)", "k %in% c(0, c(2, 3), 7:8)", "m %in% c(1, NA)", "m %in% 1", "m > 1 & k > 2",
  "m > 1 | k > 2", "!m", "g %in% c('a', 'c')", "f == 'lo'", "n == 10", "n %in% c(2, 30)",
  "o > 's'", "o <= 'm'", "'m' < o", "f != relevel(f, 'hi')", "k == '2'", "g == NA",
  "ordered(g, c('c', 'a', 'b')) >= 'a'", "ordered(k, 10:0) > 4",
  "log(k)", "log(yr, 3)", "log(base = 2, yr)", "log(b = 5, x = yr)", "floor(log(yr, 10))",
  "log10(yr)", "log2(yr)", "log1p(k)", "exp(x)", "expm1(x)", "sqrt(x = k)", "abs(x)", "sign(x)",
  "floor(x)", "ceiling(x)", "trunc(x)", "sin(x)", "cos(x)", "tan(x)", "sinh(x)", "cosh(x)",
  "tanh(x)", "asin(h)", "acos(h)", "atan(x)", "asinh(x)", "acosh(k)", "atanh(h)", "atan2(x, k)",
  "atan2(x = x, y = k)", "round(h)", "round(h, 1)", "round(h, 2)", "round(x, 1)", "round(yr, -1)",
  "round(yr, -2)", "round(digits = -1, k)", "round(x / 7, k)", "round(x / 7, 1.6)",
  "round(x / 7, 400)", "round(log(k), 1)",
  "pmin(x, k, 1)", "pmax(m, 2)", "pmax(m, x, na.rm = TRUE)", "ifelse(m > 1, x, -x)",
  "ifelse(no = 1, yes = k, x > 0)", "is.na(m)", "as.numeric(f)", "as.integer(f)", "as.numeric(n)",
  "as.numeric(o)", "as.numeric(as.character(n))", "as.integer(as.character(n))", "as.integer(x)",
  "as.numeric(x > 0)", "as.numeric(factor(g))", "as.numeric(factor(f))", "as.numeric(factor(yr))",
  "as.numeric(as.factor(f))", "as.numeric(relevel(f, 'hi'))", "as.numeric(cut(k, c(0, 2, 5, 10)))",
  "as.numeric(factor(g, levels = c('c', 'z', 'a')))", "cut(k, c(0, 2, 5)) == '(2,5]'",
  "cut(k, c(0, 2, 5), right = FALSE) %in% '[0,2)'",
  "x - mean(x)", "x - mean(x, 0.2)", "x - mean(x, trim = 0.5)", "m - mean(m, na.rm = TRUE)",
  "k - mean(m, na.rm = FALSE)", "m - median(m, TRUE)", "m / sd(m, TRUE)", "x - min(x)",
  "x / max(x, k, 4)", "m / max(m, na.rm = TRUE)",
  "cut(k, c(0, 2, 5, 10), FALSE)", "cut(k, c(10, 0, 5), labels = FALSE, right = FALSE)",
  "cut(k, c(0, 5, 10), FALSE, TRUE)", "cut(k, c(0, 5, 10), FALSE, TRUE, FALSE)", "cut(k, 5, FALSE)",
  "cut(m, 0:3, lab = FALSE, include = TRUE)", "cut(log(k), c(-Inf, 1, Inf), FALSE)",
  "cut(k, c(min(k), median(k), max(k)), FALSE)",
  "scale(m)", "scale(x, FALSE)", "scale(x, TRUE, FALSE)", "scale(x, 1, 2)", "scale(x, center = 1)",
  "scale(poly(x, 2, raw = TRUE))")
bases <- c(
  "scale(x)", "poly(x)", "poly(x, 3)", "poly(x, degree = 1 + 1)", "poly(yr, 2, simple = TRUE)",
  "poly(x, 3, raw = TRUE)", "bs(x)", "bs(x, 5)", "bs(x, df = 4, degree = 1)", "bs(m, 4)",
  "bs(x, knots = c(1, -1))", "bs(x, 5, 2)", "bs(x, NULL, 0, 2, TRUE)", "bs(x, 6, intercept = TRUE)",
  "bs(x, 5, Boundary.knots = c(-2, 2))", "bs(p, 5)", "ns(x)", "ns(x, 1)", "ns(x, 2)", "ns(x, 4)",
  "ns(yr, df = 3)", "ns(m, 2)", "ns(x, knots = 0)", "ns(x, knots = c(-1, 0, 2))",
  "ns(x, 3, intercept = TRUE)", "ns(x, 3, Boundary.knots = c(-2, 2))",
  "ns(x, NULL, c(0, 1), FALSE, c(-5, 5))")
factors <- c(
  "factor(k)", "factor(f)", "as.factor(g)", "factor(g, c('c', 'a'))", "factor(x = m, levels = 3:1)",
  "factor(g, labels = c('A', 'B', 'C'))", "factor(g, c('c', 'b', 'a'), c('u', 'v', 'u'))",
  "factor(g, labels = 'L')", "factor(g, exclude = 'b')", "factor(m, exclude = NULL)",
  "factor(m, exclude = c(1, NA))", "factor(g, ordered = TRUE)", "factor(o)",
  "factor(o, ordered = FALSE)", "ordered(g, levels = c('b', 'c', 'a'))", "as.ordered(f)",
  "ordered(n, c(2, 10, 30), c('few', 'some', 'many'))", "factor(as.character(o))",
  "relevel(f, ref = 3)", "relevel(f, 'hi')", "relevel(factor(g), ref = 2)", "relevel(n, 2)",
  "relevel(n, '2')", "relevel(factor(k), 3)", "factor(ifelse(m > 1, 'more', 'less'))",
  "cut(k, c(0, 3, 10), c('low', 'high'), ordered_result = TRUE)",
  "cut(k, c(0, 3, 10), include.lowest = TRUE, ordered_result = FALSE)",
  "cut(k, c(0, 3, 10), NULL, TRUE, FALSE, 3, TRUE)", "cut(x, 3, ordered_result = TRUE)",
  "cut(yr, c(0, 1990, 1995, 3000), dig.lab = 3, ordered_result = TRUE)",
  "cut(x, 2, dig.lab = 2, ordered_result = TRUE)")
sides <- c("k %in% x", "x + k %in% x", "h * k %in% x", "(h + k) %in% (x + p)", "(x + k) / h",
  "x / k / h", "x * k - x:k", "(x + k + h)^2 - k:h", "x:k^2", "x * k:h", "x / (k + h)")

text <- function(v) ifelse(is.na(v), "null", paste0('"', v, '"'))
number <- function(v) sub("Inf", "Infinity", sub("^NA$", "NaN", sprintf("%.13g", as.numeric(v))))
array <- function(v) paste0("[", paste(v, collapse = ", "), "]")
object <- function(v, gap = ",\n")
  paste0("{", paste0('"', names(v), '": ', v, collapse = gap), "}")
frame <- function(d) object(sapply(d, function(v)
  array(if (is.numeric(v)) number(v) else text(as.character(v)))))
each <- function(terms, f) object(suppressWarnings(sapply(terms, f)))
value <- function(term) eval(str2lang(term), train)

writeLines(object(c(
  train = frame(train), new = frame(new),
  values = each(values, function(term) array(number(value(term)))),
  bases = each(bases, function(term) {
    fitted <- terms(model.frame(reformulate(term), train, na.action = na.pass))
    again <- if (grepl("simple", term)) value(term)[c(3, 5, 8), ] else
      model.frame(fitted, new, na.action = na.pass)[[1]]
    array(c(array(number(value(term))), array(number(again))))
  }),
  factors = each(factors, function(term) {
    f <- droplevels(value(term))
    names <- ifelse(is.na(levels(f)), "<NA>", levels(f))
    array(c(array(text(names)), array(number(as.integer(f))), tolower(is.ordered(f))))
  }),
  terms = each(sides, function(side) array(text(labels(terms(reformulate(side))))))
)), "r_formulas.json")
