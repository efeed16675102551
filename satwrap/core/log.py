"""What satwrap says while it works, and not in a result. Python users get it from the logger `satwrap`."""

LOGGER = "satwrap"


def log_warning(template: str, *values: object) -> None:
    import logging  # most runs say nothing, and start sooner without it

    logging.getLogger(LOGGER).warning(template, *values)
