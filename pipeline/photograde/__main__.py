"""Starts the command line. It imports little, so that it can report a broken installation."""

import sys

from photograde.errors import IncompleteError


def main() -> None:
    try:
        from photograde import cli
    except (Exception, KeyboardInterrupt) as error:
        # Python would exit with 1, which means that an audit's rule failed.
        cure = " Install it again." if isinstance(error, Exception) else ""
        print(f"Error: photograde could not start: {error!r}.{cure}", file=sys.stderr)
        sys.exit(IncompleteError.exit_code)
    cli.main()


if __name__ == "__main__":
    main()
