"""One job runner, and the two kinds of process that call it."""
