"""The Sphinx directive ``release-notes``, which renders the reno files of ``releasenotes/notes``.

Reno's own extension assigns notes to releases by git tags, so it needs the repository's history.
Here a release is a folder named after its version, and loose notes belong to the next one.
"""

from collections.abc import Iterator
from pathlib import Path
from textwrap import indent

import yaml
from docutils import nodes
from sphinx.application import Sphinx
from sphinx.util.docutils import SphinxDirective

NOTES = Path(__file__).parent.parent / "releasenotes" / "notes"
SECTIONS = {
    "features": "New features",
    "upgrade": "Upgrade notes",
    "deprecations": "Deprecations",
    "critical": "Critical issues",
    "security": "Security",
    "fixes": "Fixes",
    "issues": "Known issues",
    "other": "Other notes",
}


class ReleaseNotes(SphinxDirective):
    """A section for each release, the newest first."""

    def run(self) -> list[nodes.Node]:
        """Return the parsed notes."""
        # A new note changes no file that Sphinx knows, so the page is always read again.
        self.env.note_reread()
        releases = [folder for folder in NOTES.iterdir() if folder.is_dir()]
        releases.sort(key=lambda folder: tuple(map(int, folder.name.split("."))), reverse=True)
        paragraphs = [text for folder in (NOTES, *releases) for text in _paragraphs(folder)]
        return self.parse_text_to_nodes("\n\n".join(paragraphs), allow_section_headings=True)


def _paragraphs(folder: Path) -> Iterator[str]:
    """Yield the notes of one release as reStructuredText, in the order of their files' names."""
    notes = [yaml.safe_load(path.read_bytes()) for path in sorted(folder.glob("*.yaml"))]
    if unknown := {key for note in notes for key in note} - {"prelude", *SECTIONS}:
        raise ValueError(f"The notes in {folder} have unknown sections: {sorted(unknown)}.")
    if notes:
        title = "Next release" if folder == NOTES else folder.name
        yield f"{title}\n{'-' * len(title)}"
    yield from (note["prelude"] for note in notes if "prelude" in note)
    for key, title in SECTIONS.items():
        if items := [item for note in notes for item in note.get(key, ())]:
            yield f"{title}\n{'~' * len(title)}"
            yield from ("- " + indent(item, "  ").strip() for item in items)


def setup(app: Sphinx) -> dict[str, bool]:
    """Register the directive."""
    app.add_directive("release-notes", ReleaseNotes)
    return {"parallel_read_safe": True}
