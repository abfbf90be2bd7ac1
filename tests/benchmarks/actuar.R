# Prints one line per case: its name, the best time in seconds, then the ruin probability at each capital.
suppressMessages(library(actuar))
u <- seq(0, 100, length.out = 1000)
mixture <- list(rate = c(2, 1, 0.25), weights = c(0.6, 0.3, 0.1))

# The integrated tail, rounded to a step of 0.01, compounded geometrically.
panjer <- function(limited_mean) {
  masses <- diff(c(0, limited_mean(seq(0.005, 100.005, by = 0.01))))
  total <- suppressWarnings(aggregateDist(
    "recursive", model.freq = "geometric", model.sev = masses, prob = 1 / 6, x.scale = 0.01, maxit = 10001
  ))
  1 - total(u)
}

cases <- list(
  hyperexponential = function() ruin("exponential", mixture, "exponential", list(rate = 1), 1.2)(u),
  erlang = function() ruin("Erlang", list(shape = 20, rate = 20), "exponential", list(rate = 1), 1.2)(u),
  # actuar's renewal solver is right only for a premium of 1, so time is rescaled.
  renewal = function() ruin("exponential", mixture, "Erlang", list(shape = 2, rate = 2 / 1.2), 1)(u),
  lomax = function() panjer(function(x) levpareto(x, 2.5, 1.5)),
  lognormal = function() panjer(function(x) levlnorm(x, -0.5, 1))
)

for (name in names(cases)) {
  values <- cases[[name]]()
  seconds <- replicate(15, {
    start <- Sys.time()
    cases[[name]]()
    as.numeric(Sys.time() - start, units = "secs")
  })
  cat(name, min(seconds), sprintf("%.17g", values), "\n")
}
