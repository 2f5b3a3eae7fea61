# A client of a Fragilis server, for R with the packages httr and jsonlite. See docs/other-tools.md.

fragilis <- function(address, token = Sys.getenv("FRAGILIS_TOKEN")) {
  list(address = sub("/$", "", address), token = token)
}

.fragilis_send <- function(client, verb, path, ..., headers = NULL) {
  if (nzchar(client$token)) headers <- c(headers, Authorization = paste("Bearer", client$token))
  reply <- httr::VERB(verb, paste0(client$address, path), httr::add_headers(.headers = headers), ...)
  text <- httr::content(reply, "text", encoding = "UTF-8")
  parse <- function() jsonlite::parse_json(text, simplifyVector = TRUE, simplifyDataFrame = FALSE)
  if (httr::status_code(reply) >= 300) {
    cause <- if (startsWith(text, "{")) parse()$detail else text
    stop(cause, " (", httr::status_code(reply), ")", call. = FALSE)
  }
  if (httr::status_code(reply) == 204) return(invisible(NULL))
  answer <- parse()
  answer$etag <- httr::headers(reply)$etag
  for (notice in answer$warnings) {
    if (notice$severity == "doubt") warning(notice$message, call. = FALSE)
  }
  answer
}

.fragilis_json <- function(value) {
  # JSON would drop the names of a vector such as c(slight = 0.005, severe = 0.02).
  named <- function(x) if (is.list(x)) lapply(x, named) else if (is.null(names(x))) x else as.list(x)
  jsonlite::toJSON(named(value), auto_unbox = TRUE, digits = NA, null = "null")
}

.fragilis_path <- function(collection, name) {
  paste0("/v1/", collection, "/", utils::URLencode(enc2utf8(name), reserved = TRUE, repeated = TRUE))
}

.fragilis_write <- function(client, verb, collection, name, dry_run, conditions, ...) {
  if (dry_run || length(conditions)) {
    version <- .fragilis_send(client, "GET", "/healthz")$version
    if (grepl("^1\\.[01]\\.", version)) {
      stop("The server is of version ", version, ", which would ignore these options. Nothing was sent.",
           call. = FALSE)
    }
  }
  path <- paste0(.fragilis_path(collection, name), if (dry_run) "?dry_run=true")
  .fragilis_send(client, verb, path, ..., headers = conditions)
}

# `source` is a data frame, or the paths of files. Inf is a collapse. `...` are the upload's options.
fragilis_upload <- function(client, source, ..., idempotency_key = NULL) {
  if (is.data.frame(source)) {
    path <- tempfile(fileext = ".csv")
    on.exit(unlink(path))
    utils::write.csv(source, path, row.names = FALSE, na = "", fileEncoding = "UTF-8")
    source <- path
  }
  files <- stats::setNames(lapply(source, httr::upload_file), rep("file", length(source)))
  options <- lapply(list(...), paste, collapse = ",")
  .fragilis_send(client, "POST", "/v1/datasets", body = c(files, options), encode = "multipart",
                 headers = c(`Idempotency-Key` = idempotency_key))
}

# Submits a named list, and waits until the job has ended. With `idempotency_key`, a script that is
# run again gets the same job.
fragilis_run <- function(client, spec, idempotency_key = NULL) {
  job <- .fragilis_send(client, "POST", "/v1/jobs?wait=30", httr::content_type_json(),
                        body = .fragilis_json(spec), headers = c(`Idempotency-Key` = idempotency_key))
  while (job$status %in% c("queued", "running")) {
    job <- .fragilis_send(client, "GET", paste0("/v1/jobs/", job$id, "?wait=30"))
  }
  if (job$status != "succeeded") stop("The job ", job$status, ". ", job$error, call. = FALSE)
  job
}

fragilis_result <- function(client, job) {
  .fragilis_send(client, "GET", paste0("/v1/jobs/", job$id, "/result"))
}

# Reads one of the "components" or "plants", with its `etag`.
fragilis_read <- function(client, collection, name) {
  .fragilis_send(client, "GET", .fragilis_path(collection, name))
}

# Saves a new version of one of the "components" or "plants". `if_match` is an `etag` that was read.
fragilis_publish <- function(client, collection, name, definition,
                             dry_run = FALSE, if_match = NULL, overwrite = TRUE) {
  conditions <- c(`If-Match` = if_match, `If-None-Match` = if (!overwrite) "*")
  .fragilis_write(client, "PUT", collection, name, dry_run, conditions,
                  httr::content_type_json(), body = .fragilis_json(definition))
}

# Deletes one of the "jobs", "datasets", "components" or "plants". With `dry_run` it only returns
# what would be affected.
fragilis_remove <- function(client, collection, name, dry_run = FALSE, if_match = NULL) {
  invisible(.fragilis_write(client, "DELETE", collection, name, dry_run, c(`If-Match` = if_match))$affected)
}

# Each curve in its band.
fragilis_plot <- function(result) {
  x <- result$levels
  label <- paste0(result$im$name, if (!is.null(result$im$unit)) paste0(" (", result$im$unit, ")"))
  colours <- grDevices::hcl.colors(length(result$curves), "Dark 3")
  graphics::plot(range(x), 0:1, type = "n", xlab = label, ylab = "Probability of failure")
  for (k in seq_along(result$curves)) {
    curve <- result$curves[[k]]
    shade <- grDevices::adjustcolor(colours[k], 0.2)
    graphics::polygon(c(x, rev(x)), c(curve$lower, rev(curve$upper)), col = shade, border = NA)
    graphics::lines(x, curve$probability, col = colours[k], lwd = 2)
  }
  titles <- vapply(result$curves, function(curve) curve$name, "")
  graphics::legend("bottomright", titles, col = colours, lwd = 2, bty = "n")
}
