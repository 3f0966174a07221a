"""Reads an OpenDSS script as data, and writes out the commands that describe its circuit.

No line of a script reaches the engine as it stands. Each command is put together anew from the
names in `vocabulary.py`, and from values that the engine cannot take for anything but a value.
"""

import re
from collections.abc import Iterator
from functools import cache
from pathlib import Path
from typing import NamedTuple

from cases.errors import Findings, InputError, refusal, suggestion
from cases.readers.opendss import vocabulary
from cases.text import read_text

MOST_FILES_DEEP = 20
MOST_LINES = 500_000
IGNORED, REFUSED = "?", "!"
_QUOTED = r""""[^"]*"?|'[^']*'?|\([^)]*\)?|\[[^\]]*\]?|\{[^}]*\}?"""
_WORD = rf"(?:{_QUOTED}|(?:(?!//)[^ \t,=!])*)"
_PARAMETER = re.compile(rf"[ \t]*({_WORD})(?:[ \t]*=[ \t]*({_WORD}))?[ \t]*,?[ \t]*")
_CLOSING = {'"': '"', "'": "'", "(": ")", "[": "]", "{": "}"}
_NAME = re.compile(r"""[^\s,=!@"'()\[\]{}]+""")
REMOVE = "Take it out of the script, or put ! at the start of its line."


class Command(NamedTuple):
    text: str
    place: str


class Parameter(NamedTuple):
    name: str  # It is empty if the value has none.
    value: str  # It keeps its quotes or brackets.

    @property
    def bare(self) -> str:
        return self.value[1:-1].strip() if self.value[:1] in _CLOSING else self.value


def read_script(path: Path, findings: Findings) -> list[Command]:
    """The commands for the engine. What is ignored becomes a note, and what is refused a fault."""
    script = _Script(findings)
    script.read(path)
    findings.raise_faults()
    if script.ignored:
        findings.note(str(path), f"these were ignored: {', '.join(script.ignored)}")
    return script.commands


class _Script:
    def __init__(self, findings: Findings) -> None:
        self.findings, self.folder, self.place = findings, Path(), ""
        self.commands: list[Command] = []
        self.ignored: dict[str, None] = {}
        self.open_files: list[Path] = []
        self.lines_read = 0
        self.active = ""  # The class of the element that ~ goes on with.

    def read(self, path: Path) -> None:
        text, in_comment = read_text(path, only_ascii_matters=True), False
        self.open_files.append(path.resolve())
        self.folder = path.parent
        for number, line in enumerate(text.split("\n"), 1):
            self.lines_read += 1
            if self.lines_read > MOST_LINES:
                problem = (
                    f"with its redirects, the script is past the limit of {MOST_LINES:,} lines"
                )
                self.findings.fault(str(path), problem, "Keep only the circuit.")
                self.findings.raise_faults()
            if in_comment or line.lstrip().startswith("/*"):
                in_comment = "*/" not in line
                continue
            self.place = f"{path}, line {number}"
            try:
                if parameters := list(self.parameters(line)):
                    self.command(*parameters)
            except InputError as error:
                if self.lines_read > MOST_LINES:
                    raise
                for fault in error.faults:
                    self.findings.fault(fault.place, fault.problem, fault.cure)
        self.open_files.pop()

    def refusal(self, problem: str, cure: str = REMOVE) -> InputError:
        return refusal(self.place, problem, cure)

    def parameters(self, line: str) -> Iterator[Parameter]:
        rest = re.sub(r"^~", "~ ", re.sub(r"[\0-\x1f\x7f]", " ", line).strip())
        while rest and not rest.startswith(("!", "//")):
            found = _PARAMETER.match(rest)
            assert found
            name, value = ("", found[1]) if found[2] is None else found.groups()
            if (end := _CLOSING.get(value[:1])) and not value[1:].endswith(end):
                value += end  # The engine also closes a bracket at the end of the line.
            yield Parameter(name.strip("\"'").lower(), value)
            rest = rest[found.end() :]

    def word(self, given: str, words: str, what: str) -> str | None:
        """The full name that is meant, or None if it is ignored."""
        marks = _marks(words)
        name = given if given in marks else next((w for w in marks if w.startswith(given)), None)
        if not name or not given:
            cure = f"{suggestion(given, marks)} {REMOVE}"
            raise self.refusal(f"pvgap does not know the {what} '{given[:40]}'", cure)
        if marks[name] == REFUSED:
            raise self.refusal(f"pvgap does not take the {what} '{name}'")
        if marks[name] == IGNORED:
            self.ignored[f"the {what} {name}"] = None
        return None if marks[name] else name

    def value(self, parameter: Parameter) -> str:
        """An equals sign would let a list read a file, and @ would bring in a variable."""
        if not parameter.bare or re.search("[=@]", parameter.value):
            shown = f"{parameter.name}={parameter.value[:40]}".lstrip("=")
            problem = f"'{shown}' is not a plain value" if shown else "a value is missing"
            raise self.refusal(problem, "Write the value itself, with one comma or space after it.")
        return parameter.value

    def emit(self, *words: str) -> None:
        self.commands.append(Command(" ".join(words), self.place))

    def command(self, first: Parameter, *rest: Parameter) -> None:
        if first.name:  # Such as Load.a.kW=5, or kW=5 for the active element.
            element, _, name = first.name.rpartition(".")
            target = (Parameter("", element),) if element else ()
            verb = Parameter("", "edit" if element else "more")
            first, rest = verb, (*target, Parameter(name, first.value), *rest)
        command = self.word(first.bare.lower(), vocabulary.COMMANDS, "command")
        if command in ("redirect", "compile"):
            self.redirect(command, rest)
        elif command in ("more", "m", "~"):
            if properties := self.properties(rest):
                self.emit("more", *properties)
        elif command in ("set", "solve"):
            for option in rest:
                self.option(option)
            if command == "solve":
                self.emit(command)
        elif command == "setkvbase":
            self.emit(command, *self.named(rest, "bus kvll kvln", "property"))
        elif command in (
            "new",
            "edit",
            "batchedit",
            "select",
            "enable",
            "disable",
            "open",
            "close",
        ):
            self.about_element(command, *rest or [Parameter("", "")])
        elif command:
            self.emit(command)

    def option(self, option: Parameter) -> None:
        harmless = vocabulary.HARMLESS.get(option.name, "")
        if not (option.bare and harmless.startswith(option.bare.lower())) and (
            name := self.word(option.name, vocabulary.OPTIONS, "option")
        ):
            self.emit("set", f"{name}={self.value(option)}")

    def about_element(self, command: str, target: Parameter, *rest: Parameter) -> None:
        kind, dot, name = target.bare.partition(".")
        kind, name = (kind.lower(), name) if dot else (self.active, kind)
        self.active = "vsource" if kind == "circuit" else kind
        if self.active in vocabulary.IGNORED_CLASSES:
            self.ignored[f"the class {kind}"] = None
            if command == "open":
                raise self.open_device()
        elif self.active not in vocabulary.PROPERTIES:
            self.active = vocabulary.IGNORED_CLASSES[0]  # Its further lines add no faults.
            cure = "It takes lines, transformers, regulators, capacitors, reactors, loads and "
            raise self.refusal(f"pvgap does not take '{target.bare[:60]}'", f"{cure}PVSystems.")
        elif not (_NAME.fullmatch(name) or command == "batchedit") or re.search('["@]', name):
            raise self.refusal(f"'{name[:40]}' is not a name", "Use letters, digits, _ and -.")
        if command in ("open", "close", "select"):
            words = self.named(rest, "terminal conductor", "property")
        else:
            words = self.properties(rest)
        if self.active in vocabulary.IGNORED_CLASSES:
            return
        if command == "new" and kind in ("line", "linecode"):
            # The engine's own default of 400 A is no limit that the script states.
            words.insert(0, "normamps=0")
        self.emit(command, f'"{kind}.{name}"', *words)

    def properties(self, parameters: tuple[Parameter, ...]) -> list[str]:
        if self.active in vocabulary.PROPERTIES:
            return self.named(parameters, vocabulary.PROPERTIES[self.active], "property")
        if not self.active:
            raise self.refusal("this line goes on with no element", "Put it after a line with New.")
        for parameter in parameters if self.active in vocabulary.PROTECTION else ():
            is_state = parameter.name[:3] in ("act", "sta", "nor")
            if is_state and re.search(r"\b[ot]", parameter.bare.lower()):
                raise self.open_device()
        return []

    def open_device(self) -> InputError:
        cure = "Open its line instead, as in 'Open Line.NAME'."
        return self.refusal(f"pvgap does not take an open {self.active}", cure)

    def named(self, parameters: tuple[Parameter, ...], words: str, what: str) -> list[str]:
        """Each value with the full name of its property."""
        order, written, place = list(_marks(words)), [], -1
        for parameter in parameters:
            if not parameter.name and place + 1 >= len(order):
                raise self.refusal(f"'{parameter.value[:40]}' belongs to no {what}", "Name it.")
            given = parameter.name or order[place + 1]
            name = self.word(given, words, what)
            place = order.index(given if given in order else _first(given, order))
            if name:
                written.append(f"{name}={self.value(parameter)}")
        return written

    def redirect(self, command: str, rest: tuple[Parameter, ...]) -> None:
        name = rest[0].bare.replace("\\", "/") if rest else ""
        if not name or name.startswith("//"):
            raise self.refusal(f"{command} needs a file on this computer", "Give its path.")
        path, folder = _find(self.folder, name), self.folder
        if not path:
            problem = f"there is no file '{name}' in {folder.resolve()}"
            raise self.refusal(problem, "Copy it there, or correct the path.")
        if path.resolve() in self.open_files or len(self.open_files) >= MOST_FILES_DEEP:
            problem = f"'{name}' leads back to a file that is still being read, or too deep"
            raise self.refusal(problem, f"A script cannot {command} itself. {REMOVE}")
        self.read(path)
        self.folder = path.parent if command == "compile" else folder


@cache
def _marks(words: str) -> dict[str, str]:
    return {w[:-1] if w[-1] in "?!" else w: w[-1] if w[-1] in "?!" else "" for w in words.split()}


def _first(start: str, names: list[str]) -> str:
    return next(name for name in names if name.startswith(start))


def _find(folder: Path, name: str) -> Path | None:
    """Most scripts are written on Windows, where the case of a file's name does not matter."""
    try:
        for wanted in (name, f"{name}.dss"):
            path = folder
            for part in Path(wanted).parts:
                if not (path / part).exists() and path.is_dir():
                    alike = [p.name for p in path.iterdir() if p.name.lower() == part.lower()]
                    part = alike[0] if len(alike) == 1 else part
                path /= part
            if path.is_file():
                return path
    except (OSError, ValueError):
        pass
    return None
