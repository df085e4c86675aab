"""A shelf for callers that have no lake."""

from typing import Any

from pipeline.shortterm.member import State


class MemoryShelf:
    def __init__(self) -> None:
        self.states: dict[str, State] = {}

    def get(self, key: str) -> State | None:
        return self.states.get(key)

    def put(self, key: str, state: State, record: dict[str, Any]) -> None:
        self.states[key] = state
