"""s3fs, with every character of a path taken as part of the key."""

from s3fs import S3FileSystem


class LiteralS3(S3FileSystem):  # type: ignore[misc]
    def split_path(self, path: str) -> tuple[str, str, None]:
        # s3fs would cut a key at "?versionId=", and so read or write another object.
        head, mark, rest = path.partition("?versionId=")
        bucket, key, _ = super().split_path(head)
        return bucket, key + mark + rest, None

    def names_in(self, folder: str) -> list[str]:
        """`ls` answers an empty listing by listing the parent, which may be the whole bucket."""
        bucket, slash, key = folder.partition("/")
        prefix = key + slash
        asked = {"Bucket": bucket, "Prefix": prefix, "Delimiter": "/", **self.req_kw}
        keys: list[str] = []
        while True:
            answer = self.call_s3("list_objects_v2", **asked)
            keys += (each["Key"] for each in answer.get("Contents", ()))
            keys += (each["Prefix"] for each in answer.get("CommonPrefixes", ()))
            if not answer.get("IsTruncated"):
                return [name for each in keys if (name := each[len(prefix) :].rstrip("/"))]
            asked["ContinuationToken"] = answer["NextContinuationToken"]
