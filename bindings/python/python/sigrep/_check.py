"""`check`: verdicts on requirements, as a frame."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING, Any

from sigrep import _native
from sigrep._inputs import Inputs
from sigrep._keywords import CheckOptions, Requirements
from sigrep._options import Settings
from sigrep._search import own_errors

if TYPE_CHECKING:
    from typing_extensions import Unpack


def check(requirements: Requirements, data: Any, **options: Unpack[CheckOptions]) -> Any:
    """Judges each requirement on each file and key, as `sigrep check` does.

    `requirements` is the path of a file, the text of one, or a dict of requirements by name. `set` replaces the
    definitions of a file or a text, and defines names for a dict. `data` and the keywords for times, reading, keys
    and rows are those of `find`.

    The result has the columns `requirement`, `verdict`, `margin` and `time`, after any file and key. `reasons=True`
    adds the column `reason`. `junit` and `html` name files to write as well, and `name` chooses one requirement.
    """
    settings = Settings.of_requirements(requirements, options, CheckOptions)
    paths = {page: Path(settings.options[page]) for page in ("junit", "html") if page in settings.options}
    for path in paths.values():
        _remove_earlier_report(path)
    with own_errors():
        inputs = Inputs.of(data, settings)
        parts = [search.results() for search in inputs.searches("search")]
        verdicts = inputs.frame(parts)
    if paths:
        pages = inputs.pages(parts)
        for page, path in paths.items():
            path.write_text(pages[page], encoding="utf-8")
    return verdicts


def _remove_earlier_report(path: Path) -> None:
    """A check that raises must not leave an old pass behind. Any other file may be a run or the requirements."""
    if path.is_file():
        with path.open("rb") as file:
            if file.read(1) not in (b"", b"<"):
                raise _native.Error(f"{path}: the report would overwrite a file that is neither XML nor HTML")
        path.unlink()
