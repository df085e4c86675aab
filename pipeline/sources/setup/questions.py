"""Settles all that files leave open in one go: by asking, or by listing each question with the flag for each answer."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import TypeVar

from pipeline.core.errors import InputError
from pipeline.sources.context import Answer, Question
from pipeline.sources.setup.flags import Keys, flags_for, keys_of, merged

Result = TypeVar("Result")
Ask = Callable[[Question], Answer]

SHOWN_ANSWERS = 12


@dataclass
class Questions:
    """Without `ask`, each question is noted, and its first answer is tried so that the questions behind it show."""

    ask: Ask | None = None
    noted: list[str] = field(default_factory=list)

    def settle(self, read: Callable[[Keys], Result], keys: Keys, files: Sequence[str] = ()) -> Result | None:
        """What `read` gives once its questions are answered, or None. `files` name the files in a flag, if needed."""
        noted_before, answered = len(self.noted), set()
        while True:
            try:
                result = read(keys)
            except InputError as error:
                answers = error.answers if isinstance(error, Question) else ()
                if not answers or answers[0].key in answered:
                    # After an answer that was only tried, an error may be that answer's fault.
                    self.noted += [str(error)] if len(self.noted) == noted_before else []
                    return None
                assert isinstance(error, Question)
                answer = self.ask(error) if self.ask else answers[0]
                self.noted += [] if self.ask else [_with_flags(error, files)]
                keys = merged(keys, keys_of(answer))
                answered.add(answer.key)
            else:
                return result if len(self.noted) == noted_before else None

    def stop_if_any(self) -> None:
        if len(self.noted) == 1:
            raise InputError(self.noted[0])
        if self.noted:
            numbered = "\n\n".join(f"{number}. {text}" for number, text in enumerate(self.noted, 1))
            raise InputError(f"{len(self.noted)} things are open. Add one flag for each, and run again.\n\n{numbered}")


def _with_flags(question: Question, files: Sequence[str]) -> str:
    shown = question.answers[:SHOWN_ANSWERS]
    flags = [flags_for(answer, files) for answer in shown]
    width = max(map(len, flags))
    lines = [
        f"    {flag:<{width}}   # {answer.shown}" if answer.shown else f"    {flag}"
        for flag, answer in zip(flags, shown, strict=True)
    ]
    more = [f"    and {len(question.answers) - len(shown)} more"] if len(shown) < len(question.answers) else []
    return "\n".join([str(question), *lines, *more])
