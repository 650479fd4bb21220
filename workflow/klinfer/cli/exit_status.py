"""The exit statuses of the commands."""

SUCCEEDED = 0
FAILED = 1
WRONG_ARGUMENTS = 2  # as argparse exits
UNCONVERGED = 3  # a target is not met, and the best attempt is written
INTERRUPTED = 130  # 128 + SIGINT, as a shell reports it
PIPE_CLOSED = 141  # 128 + SIGPIPE
