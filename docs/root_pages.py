"""A MkDocs hook that adds the repository's top pages to the site, and adapts links to match."""

import posixpath
import re
from pathlib import Path

from mkdocs.structure.files import File

_ROOT = Path(__file__).parents[1]
_SITE_NAMES = {
    "README.md": "index.md",
    "CHANGELOG.md": "changelog.md",
    "CONTRIBUTING.md": "contributing.md",
}
_RELATIVE_LINK = re.compile(
    r"\[(?P<text>[^\[\]]*)\]\((?!\w+:)(?P<path>[^)#\s]+)(?P<anchor>#\S*?)?\)"
)


def on_files(files, config):
    for name, site_name in _SITE_NAMES.items():
        files.append(File.generated(config, site_name, abs_src_path=str(_ROOT / name)))
    return files


def on_page_markdown(markdown, page, **_):
    folder = Path(page.file.abs_src_path).parent.relative_to(_ROOT).as_posix()

    def relink(link):
        target = posixpath.normpath(posixpath.join(folder, link["path"]))
        if not (_ROOT / target).exists():
            return link[0]  # for MkDocs to report
        if target not in _SITE_NAMES and not target.startswith("docs/"):
            # The site holds no source files, so say where they are.
            return f"{link['text']} (`{target}` in the repository)"
        on_site = _SITE_NAMES.get(target, target.removeprefix("docs/"))
        path = posixpath.relpath(on_site, posixpath.dirname(page.file.src_uri) or ".")
        return f"[{link['text']}]({path}{link['anchor'] or ''})"

    return _RELATIVE_LINK.sub(relink, markdown)
