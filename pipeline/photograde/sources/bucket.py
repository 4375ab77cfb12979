"""What the sources in buckets share."""

from photograde.sources.base import Source


class BucketSource(Source):
    @property
    def _bucket(self) -> str:
        return self.location.path.partition("/")[0]

    @property
    def _prefix(self) -> str:
        _, slash, key = self.location.path.partition("/")
        return key + slash
