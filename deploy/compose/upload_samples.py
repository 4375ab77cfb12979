"""Makes the bucket `photos`, and fills `in/` with sample photos, some of them damaged."""

import tempfile
from pathlib import Path

from photograde.cli.demo_corpus import write_samples
from photograde.filesystems.location import Location
from photograde.filesystems.retries import with_retries


def main() -> None:
    source = Location.parse("s3://photos/in")
    with tempfile.TemporaryDirectory() as folder:
        write_samples(Path(folder))
        # The server may still be starting.
        with_retries(lambda: source.fs.makedirs("photos", exist_ok=True))
        for file in Path(folder).iterdir():
            (source / file.name).write(file.read_bytes())


if __name__ == "__main__":
    main()
