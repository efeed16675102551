"""`satwrap schema`."""


def command() -> None:
    """Print the JSON Schema of params.yaml, which gives editors completion."""
    from satwrap.settings.schema import schema_text

    print(schema_text(), end="")
