"""What every layer of `streams` may use: errors, warnings, terminals and child processes."""
