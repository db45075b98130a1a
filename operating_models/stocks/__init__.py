"""Where a history comes from: a folder for each `kind` of `[stocks]`. No kind imports another."""
