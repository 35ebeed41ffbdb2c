"""The syntax of NEXUS: blocks of commands, each a run of words that ends in a semicolon."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import chain

from linkwood.io.file import File
from linkwood.io.text.comments import uncommented_lines
from linkwood.io.text.lines import Text
from linkwood.runtime.wording import shown

#: The text of a command on each of its lines, with the line's number.
CommandLines = list[tuple[int, str]]

_QUOTED = r"'[^']*+(?:''[^']*+)*+'"
_WORD = re.compile(rf"{_QUOTED}|\S+")
_QUOTED_OR_SEMICOLON = re.compile(rf"(?<![^\s=,;(]){_QUOTED}|;")
_SETTING = re.compile(rf'(\w+)(?:\s*=\s*({_QUOTED}|"[^"]*"|\w*\s*\([^)]*\)|\S+))?')
#: SplitsTree writes NO DIAGONAL where the standard has NODIAGONAL. In LABELS=NO, NO is a value.
_NEGATED = re.compile(r"(?i)(?<!=)(?<!=\s)\bno\s*(labels|diagonal|interleave|transpose)\b(?!\s*=)")
#: The commands that say anything about sequences or distances. Others, such as trees, are dropped.
_KEPT = ("dimensions", "format", "taxlabels", "eliminate", "matrix")


@dataclass
class NexusBlock:
    #: In lower case, like the names of commands and settings.
    name: str
    line: int
    commands: dict[str, CommandLines] = field(default_factory=dict)

    def settings(self, command: str) -> dict[str, str]:
        """What a command such as FORMAT sets. LABELS means labels=yes, and NOLABELS labels=no."""
        content = " ".join(content for _, content in self.commands.get(command, []))
        settings = {}
        for key, value in _SETTING.findall(_NEGATED.sub(r"\1=no", content)):
            settings[key.lower()] = _unquoted(value).strip('"') or "yes"
        return settings

    def is_on(self, setting: str, default: bool) -> bool:
        value = self.settings("format").get(setting)
        return default if value is None else value.lower() not in ("no", "false")

    def count(self, file: File, setting: str) -> int | None:
        """NTAX or NCHAR, if the block states it."""
        value = self.settings("dimensions").get(setting)
        if value is not None and not re.fullmatch("0*[1-9][0-9]{0,17}", value):
            raise file.error(
                f"{setting.upper()} is {shown(value)}, not a count. Correct it",
                self.commands["dimensions"][0][0],
            )
        return None if value is None else int(value)

    def taxa(self) -> list[str]:
        taxa = [word for _, line in self.commands.get("taxlabels", []) for word in words_of(line)]
        return [] if taxa == ["_detect_"] else taxa  # SplitsTree takes them from the matrix.


def words_of(line: str) -> list[str]:
    return [_unquoted(word) for word in _WORD.findall(line)] if "'" in line else line.split()


def first_word(line: str) -> tuple[str, str]:
    """The first word of a line that is not blank, and the rest."""
    found = _WORD.search(line)
    assert found
    return _unquoted(found[0]), line[found.end() :]


def name_key(name: str) -> str:
    """An underscore stands for a space, so one taxon may be spelt both ways."""
    return name.replace("_", " ")


def _unquoted(word: str) -> str:
    is_quoted = len(word) > 1 and word[0] == word[-1] == "'"
    return word[1:-1].replace("''", "'").strip() if is_quoted else word


def read_blocks(text: Text) -> list[NexusBlock]:
    blocks: list[NexusBlock] = []
    is_inside = False
    for (line, first), *others in _commands(text):
        name, rest = first_word(first)
        name, lines = name.lower(), [(line, rest)] * bool(rest.strip()) + others
        if name == "begin" and lines:
            blocks.append(NexusBlock(first_word(lines[0][1])[0].lower(), line))
        elif is_inside and name in _KEPT and lines:
            blocks[-1].commands.setdefault(name, []).extend(lines)
        is_inside = bool(blocks) and (is_inside or name == "begin")
        is_inside &= name not in ("end", "endblock")
    return blocks


def _commands(text: Text) -> Iterator[CommandLines]:
    lines = uncommented_lines(text, has_quotes=True)
    line, first = next(lines)
    command: CommandLines = []
    for number, content in chain([(line, first.lstrip()[len("#NEXUS") :])], lines):
        start = 0
        for found in _QUOTED_OR_SEMICOLON.finditer(content) if ";" in content else ():
            if found[0] == ";":
                if (last := content[start : found.start()]).strip():
                    command.append((number, last))
                if command:
                    yield command
                command, start = [], found.end()
        if content[start:].strip():
            command.append((number, content[start:]))
    if command and first_word(command[0][1])[0].lower() == "matrix":
        raise text.file.error(
            "the MATRIX that starts here has no closing ';'. Add it, or copy the file again if it "
            "was cut short",
            command[0][0],
        )
