"""s3fs, with every character of a path taken as part of the key."""

from s3fs import S3FileSystem


class LiteralS3(S3FileSystem):  # type: ignore[misc]
    def split_path(self, path: str) -> tuple[str, str, None]:
        # s3fs would cut a key at "?versionId=", and so read or write another object.
        head, mark, rest = path.partition("?versionId=")
        bucket, key, _ = super().split_path(head)
        return bucket, key + mark + rest, None
