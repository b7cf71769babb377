# R's side of harness.py. Arguments: script, task, folder, repeats, cap in CPU seconds (0 for none).
arguments <- commandArgs(trailingOnly = TRUE)
suppressMessages(source(arguments[1]))
task <- get(arguments[2])
data <- read.csv(file.path(arguments[3], "data.csv"), stringsAsFactors = TRUE)
if (exists("prepare")) data <- prepare(data) # before the clock starts
cap <- as.numeric(arguments[5])
cpu <- function() sum(proc.time()[c("user.self", "sys.self")])

seconds <- Inf
for (run in seq_len(as.integer(arguments[4]))) {
  start <- cpu()
  if (cap > 0) setTimeLimit(cpu = cap)
  answers <- tryCatch(task(data), error = function(problem) {
    if (cap == 0 || cpu() - start < 0.99 * cap) stop(problem)
    NULL
  })
  setTimeLimit()
  seconds <- min(seconds, cpu() - start)
}

status <- if (file.exists("/proc/self/status")) readLines("/proc/self/status")
megabytes <- as.numeric(gsub("\\D", "", grep("^VmHWM", status, value = TRUE)))[1] / 1024
result <- c(seconds, if (is.na(megabytes)) NaN else megabytes, if (!is.null(answers)) t(answers))
writeLines(sprintf("%.17g", result), file.path(arguments[3], "result.txt"))
