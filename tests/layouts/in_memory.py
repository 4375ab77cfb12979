"""Shows a layout some files, and cuts what it finds."""

import io
import re


class MemoryTree:
    def __init__(self, files):
        self.paths = {p: d.encode() if isinstance(d, str) else d for p, d in files.items()}
        self.opened = []

    def matching(self, pattern):
        return [path for path in self.paths if re.search(pattern, path)]

    def open(self, path):
        self.opened.append(path)
        return io.BytesIO(self.paths[path])

    def read_each(self, paths, limit):
        return (self.paths[path] for path in paths)


def found_in(layout, files, photos=""):
    return list(layout.find(MemoryTree(files | dict.fromkeys(photos.split(), b""))))


def labels_in(datasets):
    labels = {}
    for photo in (photo for dataset in datasets for photo in dataset.photos if photo.labels):
        labels.setdefault(photo.path, set()).update(photo.labels)
    return labels


def rewritten(dataset, path, dropped=()):
    dataset.rewritten[path](lambda photo: photo not in dropped, out := io.BytesIO())
    return out.getvalue()


def said(dataset):
    return {p.path: (p.split, list(p.labels), list(p.attached)) for p in dataset.photos}
