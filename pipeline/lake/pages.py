"""A map too large to read whole: sorted pages that are fetched when asked for, under the changes made since."""

from bisect import bisect_right
from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

PAGE_ENTRIES = 2000


@dataclass(frozen=True, eq=False)
class Page:
    """The entries from the key `first` up to the next page's, in order, stored under `name`."""

    first: str
    name: str
    fetch: Callable[[], dict[str, Any]]

    @cached_property
    def entries(self) -> dict[str, Any]:
        return self.fetch()


@dataclass(frozen=True, eq=False)
class PagedMap(Mapping[str, Any]):
    """Its keys come in order. In `changes`, None stands for an entry that has gone."""

    pages: Sequence[Page] = ()
    changes: dict[str, Any] = field(default_factory=dict)

    def __getitem__(self, key: str) -> Any:
        if key in self.changes or not self.pages:
            value = self.changes[key]
        else:
            value = self.pages[self._page_of(key)].entries[key]
        if value is None:
            raise KeyError(key)
        return value

    def __iter__(self) -> Iterator[str]:
        return self.keys_from("")

    def __len__(self) -> int:
        return sum(len(self._entries(number)) for number in self._numbers)

    def __bool__(self) -> bool:
        return any(self._entries(number) for number in self._numbers)

    def keys_from(self, least: str) -> Iterator[str]:
        for number in self._numbers[self._page_of(least) :]:
            yield from (key for key in self._entries(number) if key >= least)

    def after(self, changes: Mapping[str, Any]) -> "PagedMap":
        return PagedMap(self.pages, {**self.changes, **changes}) if changes else self

    def stored(self, write: Callable[[dict[str, Any]], Page]) -> "PagedMap":
        """The same map with its changes in pages. Only pages that change are written."""
        pages: list[Page] = []
        for number in self._numbers:
            if number not in self._changes_by_page:
                pages += self.pages[number : number + 1]
                continue
            entries = list(self._entries(number).items())
            count = -(-len(entries) // PAGE_ENTRIES)
            for part in range(count):
                pages.append(write(dict(entries[len(entries) * part // count : len(entries) * (part + 1) // count])))
        return PagedMap(pages)

    @property
    def _numbers(self) -> range:
        return range(max(len(self.pages), 1))

    @cached_property
    def _borders(self) -> list[str]:
        return [page.first for page in self.pages[1:]]

    def _page_of(self, key: str) -> int:
        return bisect_right(self._borders, key)

    @cached_property
    def _changes_by_page(self) -> dict[int, dict[str, Any]]:
        by_page: dict[int, dict[str, Any]] = defaultdict(dict)
        for key, value in self.changes.items():
            by_page[self._page_of(key)][key] = value
        return dict(by_page)

    def _entries(self, number: int) -> dict[str, Any]:
        entries = self.pages[number].entries if self.pages else {}
        if number not in self._changes_by_page:
            return entries
        changed = entries | self._changes_by_page[number]
        return {key: changed[key] for key in sorted(changed) if changed[key] is not None}
