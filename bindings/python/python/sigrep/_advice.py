"""The library's messages with Python's arguments in place of the command's options, so that advice can be pasted."""

from __future__ import annotations

import re
import shlex

_FLAGS = {"rows", "events", "stamp", "unique-times", "each", "zones"}
_RENAMED = {"from": "start", "to": "end"}
# These words are values wherever they follow their option. Any other word is one only in a piece of advice.
_CHOICES = {
    "late": {"skip", "sort"},
    "bad": {"skip"},
    "clock": {"key", "input", "wall"},
    "combine": {"append", "merge"},
    "decimal": {"point", "comma"},
    "report": {"matches", "spans", "alerts", "signal", "rows", "zones"},
}
_SHELL_WORD = r"(?:'[^']*'|\\'|[\w.,/:=+@-])+"
_OPTION = re.compile(rf"(?<![\w-])--(?P<name>[a-z]+(?:-[a-z]+)*)(?P<rest>[ =](?!--)(?P<value>{_SHELL_WORD}))?")
# What users wrote stands in quotes. An apostrophe within a word starts none.
_QUOTED = re.compile(r"(?<!\w)'.*?'(?!\w)|`[^`]*`")
_EITHER = re.compile(f"{_QUOTED.pattern}|{_OPTION.pattern}")


def in_python(message: str) -> str:
    # A pattern is shown on an indented line of its own, as it was written.
    return "\n".join(line if line.startswith("    ") else _line(line) for line in message.split("\n"))


def _line(line: str) -> str:
    done, follows_advice = "", False
    while found := _EITHER.search(line):
        name, value, before = found["name"], found["value"], line[: found.start()]
        if name is None:
            done, line = done + line[: found.end()], line[found.end() :]
            continue
        follows_advice = before.endswith(("as in ", "add ", "write ")) or (follows_advice and before in (" ", " or "))
        # An option before a colon is only the subject of the message.
        argument = _RENAMED.get(name, name.replace("-", "_")) + ("" if line[found.end("name") :][:1] == ":" else "=")
        word = (value or "").rstrip(",")
        if name in _FLAGS:
            argument, end = argument + "True", found.end("name")
        elif word and (follows_advice or word in _CHOICES.get(name, ()) or word.isupper()):
            argument, end = argument + repr(shlex.split(word)[0]), found.start("value") + len(word)
        else:
            end = found.end("name")
        done, line = done + (", " if before == " " and done else before) + argument, line[end:]
    return done + line
