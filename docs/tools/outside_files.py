"""An MkDocs hook that brings in what the pages link to outside docs/.

The links are written for the files as they lie in a clone, and are redirected for the site.
"""

import posixpath
import re
from pathlib import Path

from mkdocs.config.defaults import MkDocsConfig
from mkdocs.structure.files import File, Files
from mkdocs.structure.pages import Page

ROOT = Path(__file__).resolve().parents[2]
PAGES = {"README.md": "index.md", "config/README.md": "configuration.md"}
LINK = re.compile(r"(?<=\]\()(?!https:)[^)#]+")


def on_files(files: Files, config: MkDocsConfig) -> Files:
    """Add the two READMEs, and every other file that a page links to."""
    for source, name in PAGES.items():
        files.append(File.generated(config, name, abs_src_path=str(ROOT / source)))
    pages = files.documentation_pages()
    linked = {_linked(page, link) for page in pages for link in LINK.findall(page.content_string)}
    for source in sorted(linked):
        if _on_site(source) not in files.src_uris and (ROOT / source).is_file():
            files.append(File.generated(config, _on_site(source), abs_src_path=str(ROOT / source)))
    return files


def on_page_markdown(markdown: str, page: Page, **_: object) -> str:
    """Point each link to where its file is on the site."""
    return LINK.sub(lambda link: _on_site(_linked(page.file, link[0])), markdown)


def _linked(page: File, link: str) -> str:
    folder = Path(str(page.abs_src_path)).resolve().parent.relative_to(ROOT)
    return posixpath.normpath(f"{folder.as_posix()}/{link}")


def _on_site(source: str) -> str:
    if source in PAGES or source.startswith("docs/"):
        return PAGES.get(source, source.removeprefix("docs/"))
    # As text, a browser shows the file instead of saving it.
    return f"files/{source}" + ("" if source.endswith((".png", ".pdf", ".csv")) else ".txt")
