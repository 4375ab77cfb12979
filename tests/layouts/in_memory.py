"""A layout on files in a dict, with no run around it."""

import io


class MemoryTree:
    def __init__(self, files):
        self.paths = {p: d.encode() if isinstance(d, str) else d for p, d in files.items()}

    def open(self, path):
        return io.BytesIO(self.paths[path])

    def read_each(self, paths, limit):
        return map(self.paths.__getitem__, paths)


def found(layout, files):
    return list(layout.find(MemoryTree(files)))


def written(dataset, path, dropped=()):
    dataset.rewritten[path](lambda photo: photo not in dropped, out := io.BytesIO())
    return out.getvalue()


def said(dataset):
    return {p.path: (p.split, list(p.labels), list(p.attached)) for p in dataset.photos}
