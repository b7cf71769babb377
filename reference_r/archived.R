# Restore three behaviours of R 3.4 that the archived packages rely on.

# vcov() has kept the rows of aliased coefficients since R 3.5; these packages expect none.
for (kind in c("lm", "glm", "aov", "mlm")) {
  local({
    current <- utils::getFromNamespace(paste0("vcov.", kind), "stats")
    earlier <- function(object, complete = FALSE, ...) current(object, complete = complete)
    registerS3method("vcov", kind, earlier, envir = asNamespace("stats"))
  })
}

# `&&` and `||` took the first element of a vector; since R 4.3 they stop.
setHook(packageEvent("lsmeans", "onLoad"), function(...) {
  package <- asNamespace("lsmeans")
  lenient <- new.env(parent = package)
  lenient$.__S3MethodsTable__. <- package$.__S3MethodsTable__.
  lenient[["&&"]] <- function(x, y) x[1] && y[1]
  lenient[["||"]] <- function(x, y) x[1] || y[1]
  for (name in ls(package, all.names = TRUE)) {
    value <- get(name, package)
    if (is.function(value) && identical(environment(value), package)) {
      environment(value) <- lenient
      unlockBinding(name, package)
      assign(name, value, package)
    }
  }
  methods <- getNamespaceInfo(package, "S3methods")
  for (i in seq_len(nrow(methods))) {
    registerS3method(methods[[i, 1]], methods[[i, 2]], get(methods[[i, 3]], package), package)
  }
})

# R 4 finds S3 methods only if they are registered, and these packages only export some of theirs.
register_methods <- function(name, ...) {
  package <- asNamespace(name)
  functions <- Filter(is.function, as.list(package))
  generics <- names(Filter(function(f) "UseMethod" %in% all.names(body(f)), functions))
  for (generic in generics) {
    for (method in names(functions)[startsWith(names(functions), paste0(generic, "."))]) {
      kind <- substring(method, nchar(generic) + 2)
      registerS3method(generic, kind, functions[[method]], envir = package)
    }
  }
}
for (name in c("lsmeans", "doBy")) setHook(packageEvent(name, "onLoad"), register_methods)
