"""The exit statuses of the commands. Wrong arguments give 2, which argparse sets."""

SUCCEEDED = 0
FAILED = 1
UNCONVERGED = 3  # a target is not met, and the best attempt is written
INTERRUPTED = 130  # 128 + SIGINT, as a shell reports it
PIPE_CLOSED = 141  # 128 + SIGPIPE
