"""Says what to type in place of a mistaken command line.

The parser itself can only report an unknown option, or a word too many. These functions read the
words before it does. They never change a word, and they leave every valid line alone.
"""

import dataclasses
import os
import re
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

from metaheuristics.catalogue import LISTINGS

# Other programs have these names for what pvgap has under one.
SYNONYMS = {
    "iterations": ("iter", "iteration", "max_iter", "maxiter", "max_iterations", "generations"),
    "population": ("pop", "pop_size", "popsize", "population_size", "agents"),
    "budget": ("evaluations", "evals", "max_evals"),
    "site": ("pv", "dg", "units"),
}
RESULT_FILES = (".csv", ".tsv", ".npy")
RESULT_OR_CASE_FILES = (".txt", ".mat", ".xlsx", ".xls")


class Word(NamedTuple):
    """A word that is neither an option nor its value, with the last option before it."""

    text: str
    option: str = ""
    # This is the option's value, and then the other words up to this one.
    before: tuple[str, ...] = ()


def about_command(word: str) -> str | None:
    """The advice for a first word that is no command."""
    if _is_case(word):
        return f"The command comes before the case, as in: pvgap solve {word}"
    return None


def about_words(name: str, words: Sequence[str], commands: Mapping[str, Any]) -> str | None:
    """The advice for the words after the command `name`, or None if no mistake is seen."""
    if {"-h", "--help", "--"} & set(words):
        return None
    options = _options(commands[name])
    loose, given, rest = [], set(), list(words)
    last = Word("")
    while rest:
        word = rest.pop(0)
        flag, equals, value = word.partition("=")
        if flag in options:
            count = 0 if equals or options[flag].is_flag else options[flag].nargs
            values = [value] if equals else rest[:count]
            last, rest = Word("", flag, tuple(values)), rest[count:]
            given |= set(options[flag].opts)
        elif re.match(r"--?[a-zA-Z]", word):
            value = value or next((w for w in rest[:1] if not w.startswith("--")), "")
            return f"There is no option {flag}. {_cure_for_option(name, flag, value, commands)}"
        else:
            loose.append(last._replace(text=word))
            last = last._replace(before=(*last.before, word))
    texts = [word.text for word in loose]
    if name == "check" and (advice := _about_check(texts, "--plan" in given)):
        return advice
    if name == "audit" and texts and _is_builtin(texts[0]) and not _exists(texts[0]):
        return f"audit takes a table of claims. To name a case, write: --case {texts[0]}"
    return _about_loose_words(name, loose, commands[name])


def _options(command: Any) -> dict[str, Any]:
    options = [p for p in command.params if p.param_type_name == "option"]
    return {flag: option for option in options for flag in option.opts + option.secondary_opts}


def _arguments(command: Any) -> list[Any]:
    return [p for p in command.params if p.param_type_name == "argument"]


def _cure_for_option(name: str, flag: str, value: str, commands: Mapping[str, Any]) -> str:
    from cases.errors import nearest

    options, key = _options(commands[name]), flag.lstrip("-").replace("-", "_").lower()
    key = next((ours for ours, others in SYNONYMS.items() if key in others), key)
    meant = "--" + key.replace("_", "-")
    if meant in options:
        return f"Did you mean {meant}?"
    for argument in _arguments(commands[name]):
        if key.rstrip("s") == (argument.metavar or "").lower():
            return f"Give it without an option: pvgap {name} {value or argument.metavar}"
    if key in _parameters_of_algorithms():
        if "--set" in options:
            return f"It is a parameter of an algorithm, so write: --set {key}={value or 'VALUE'}"
        meant = "--set"
    if close := nearest(key, [option.lstrip("-") for option in options], 0.8):
        return f"Did you mean --{close}?"
    if others := [other for other, command in commands.items() if meant in _options(command)]:
        return f"These commands have {meant}: {', '.join(others)}."
    if "--set" in options:
        return f"If it is a parameter of your algorithm, write: --set {key}={value or 'VALUE'}"
    return f"'pvgap {name} --help' lists the options."


def _parameters_of_algorithms() -> set[str]:
    from metaheuristics.algorithms import algorithm_class

    fields = [field for name in LISTINGS for field in dataclasses.fields(algorithm_class(name))]
    return {"patience"} | {field.name for field in fields if field.metadata}


def _about_check(words: list[str], has_plan: bool) -> str | None:
    from cases.answer_readers.printed_plan import is_typed_plan

    if not words:
        return None
    first, suffix = words[0], Path(words[0]).suffix.lower()
    case = next(filter(_is_case, words[1:]), None)
    is_result = suffix in RESULT_FILES or is_typed_plan(first) and not _exists(first)
    may_be_result = suffix in RESULT_OR_CASE_FILES and (case or not (words[1:] or has_plan))
    results = [word for word in words if word != case]
    if not (is_result and (words[1:] or not has_plan) or may_be_result):
        return None
    line = " ".join(f'"{w}"' if " " in w else w for w in [case or "CASE", *results])
    where = "" if case else "\nCASE is a case file, or a name that 'pvgap cases' lists."
    return f"check needs the case first, and then the results: pvgap check {line}{where}"


def _about_loose_words(name: str, loose: list[Word], command: Any) -> str | None:
    """The advice for the first word that the command has no place for."""
    options, arguments = _options(command), _arguments(command)
    takes_many = any(argument.nargs < 0 for argument in arguments)
    for position, word in enumerate(loose):
        is_extra = not takes_many and position >= len(arguments)
        if not is_extra and _exists(word.text):
            continue
        follows_comma = bool(word.before) and word.before[-1].endswith(",")
        wanted = _option_for(word.text)
        option = options.get(word.option) if word.before else None
        together = [*word.before, *_run_from(loose, position)]
        is_item = option and (wanted in option.opts or follows_comma or word.text == ",")
        if option and is_item and option.metavar == "LIST" and not _is_builtin(word.text):
            items = ",".join(filter(None, (item.strip(",") for item in together)))
            return f"A list has commas and no spaces: {word.option} {items}"
        if option and option.metavar == "KEY=VALUE" and "=" in word.text:
            return "Repeat the option: " + " ".join(f"{word.option} {item}" for item in together)
        if wanted in options and (is_extra or name == "study" or position):
            if option and wanted in option.opts:
                return f"{name} takes one {wanted.lstrip('-')}. For several, use 'pvgap study'."
            return f"'{word.text}' needs its option: {wanted} {word.text}"
        if name == "study" and "," in word.text and all(map(_is_builtin, word.text.split(","))):
            return f"Cases have spaces between them: pvgap study {word.text.replace(',', ' ')}"
        if is_extra:
            return _about_extra_word(name, word, together, options)
    return None


def _about_extra_word(name: str, word: Word, together: list[str], options: Any) -> str | None:
    if _is_case(word.text) and "--site" in options:
        return f"{name} takes one case. For several, use 'pvgap study'."
    if word.before and word.option:
        return f'A value with spaces needs quotes: {word.option} "{" ".join(together)}"'
    for_files = [flag for flag, o in options.items() if o.metavar == "FILE" and flag != "--out"]
    if for_files and _exists(word.text):
        return f"'{word.text}' needs its option: {for_files[0]} {word.text}"
    return None


def _run_from(loose: list[Word], position: int) -> list[str]:
    """This word and those that directly follow it, up to a case."""
    run = loose[position : position + 1]
    for word in loose[position + 1 :]:
        if word.before != (*run[-1].before, run[-1].text) or _is_case(word.text):
            break
        run.append(word)
    return [word.text for word in run]


def _option_for(word: str) -> str | None:
    """The option whose value this word looks like."""
    from cases.quantities import QUANTITIES

    first = word.split(",")[0].rpartition("=")[2].lower()
    if first in LISTINGS or ".py:" in first:
        return "--algorithm"
    return "--objective" if first in QUANTITIES else None


def _exists(word: str) -> bool:
    return os.path.exists(word)  # noqa: PTH110 (Path.exists raises on long names)


def _is_builtin(word: str) -> bool:
    from cases.library import builtin_names

    return word.lower() in builtin_names()


def _is_case(word: str) -> bool:
    return _is_builtin(word) or word.lower().endswith(".toml")
