"""Answers from flags, from the installer or from defaults, each held to the site file's rules."""

import re
import sys
from collections.abc import Callable
from dataclasses import dataclass
from typing import Annotated, Any, TypeVar

from pydantic import BaseModel, TypeAdapter, ValidationError

from flex_support.documents import Section, explain
from flex_support.errors import InputError

AnswerT = TypeVar("AnswerT")
_NUMBER = re.compile(r"([-+]?\d+(?:[.,]\d+)?)\s*(?:A|kW[hp]?|%|°)?", re.IGNORECASE)


def tell(text: str) -> None:
    print(text, file=sys.stderr, flush=True)


@dataclass(frozen=True)
class Questions:
    interactive: bool

    def ask(
        self,
        question: str,
        flag: str,
        parse: Callable[[str], AnswerT],
        *,
        given: str | None = None,
        default: str | None = None,
    ) -> AnswerT:
        """`parse` raises ValueError with the mend. An empty `default` makes the answer optional."""
        if given is None and self.interactive:
            return self._until_valid(question, flag, parse, default)
        if (text := default if given is None else given) is None:
            raise InputError(f"{flag} is missing ({question}); add it")
        try:
            return parse(text)
        except ValueError as error:
            raise InputError(f"{flag}: {error}") from None

    def confirm(self, question: str, flag: str, *, default: bool) -> bool:
        return self.ask(question, flag, yes_or_no, default="yes" if default else "no")

    def _until_valid(
        self, question: str, flag: str, parse: Callable[[str], AnswerT], default: str | None
    ) -> AnswerT:
        while True:
            print(question + (f" [{default}]: " if default else ": "), end="", file=sys.stderr)
            sys.stderr.flush()
            if not (line := sys.stdin.readline()):
                tell("")
                raise InputError(f"the input ended, so nothing was written; answer, or give {flag}")
            try:
                if (text := line.strip() or default) is None:
                    raise ValueError("this needs an answer")
                return parse(text)
            except ValueError as error:
                tell(f"  Not taken: {error}.")


def yes_or_no(text: str) -> bool:
    if text.lower() not in ("y", "yes", "true", "n", "no", "false"):
        raise ValueError("answer yes or no")
    return text.lower() in ("y", "yes", "true")


def as_key(section: type[BaseModel], key: str) -> Callable[[str], Any]:
    """Reads typed text as that key of the site file. A number may have a comma and a unit."""
    field = section.model_fields[key]
    rules: Any = Annotated[field.annotation, None, *field.metadata]
    adapter: TypeAdapter[Any] = TypeAdapter(rules)

    def parse(text: str) -> Any:
        candidates: list[object] = [text]
        if number := _NUMBER.fullmatch(text):
            value = float(number[1].replace(",", "."))
            candidates.append(int(value) if value.is_integer() else value)
        for candidate in candidates:
            try:
                return adapter.validate_python(candidate)
            except ValidationError as error:
                fault = explain(error, Section)
        raise ValueError(fault)

    return parse


def optional(parse: Callable[[str], AnswerT]) -> Callable[[str], AnswerT | None]:
    return lambda text: parse(text) if text else None
