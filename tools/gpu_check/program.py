"""The loops and launches of a program that XLA has optimised for a GPU, read from its text."""

import re
from collections.abc import Iterator
from typing import NamedTuple

from jaxstaff.simulation.lockstep import SCOPE, UNROLLED

_HEADER = re.compile(r"(ENTRY )?(%[\w.\-]+) \(.*\{$")
_OPERATION = re.compile(r" = .*? ([a-z][a-z\-]*)\(")
_CALLED = re.compile(r"(?:body|to_apply|true_computation|false_computation)=(%[\w.\-]+)|branch_computations=\{(.*?)\}")
_TURNS = re.compile(r'"known_trip_count":\{"n":"(\d+)"')
# These only name or arrange buffers.
_FREE = {"parameter", "constant", "tuple", "get-tuple-element", "bitcast", "opt-barrier", "after-all", "add-dependency"}
_NESTING = {"while", "conditional", "call"}


class Block(NamedTuple):
    """The entry of a program, or the body of a loop or a branch.

    Attributes:
        launches: the kernels and copies in it, without those of the blocks `inside`.
        turns: how often it runs each time it is reached. None if that depends on the data.
        waits: whether the device waits for the host before each turn.
        steps: the steps of the source's loop that one turn takes.
    """

    launches: int
    turns: int | None
    waits: bool
    steps: int
    inside: tuple["Block", ...]

    def walk(self, repeats: int = 1) -> Iterator[tuple["Block", int]]:
        """Every block, and how often the counted loops around it reach it."""
        yield self, repeats
        for block in self.inside:
            yield from block.walk(repeats * (self.turns or 1))

    @property
    def launches_a_turn(self) -> int:
        """With those of the blocks inside. A loop of unknown length counts once."""
        return self.launches + sum(block.launches_a_turn * (block.turns or 1) for block in self.inside)

    @property
    def most_repeated_wait(self) -> int:
        """How often counted loops repeat the wait that they repeat most; 0 if nothing waits."""
        return max((repeats for block, repeats in self.walk() if block.waits), default=0)

    @property
    def launches_a_step(self) -> float:
        """In the loop whose own launches are the most in all; in the whole program if it has no loop."""
        loops = [(block, repeats) for block, repeats in self.walk() if block.turns != 1]
        if not loops:
            return self.launches_a_turn
        busiest, _ = max(loops, key=lambda found: found[0].launches * (found[0].turns or 1) * found[1])
        return busiest.launches_a_turn / busiest.steps


def parse(text: str) -> Block:
    """The entry of the program `text`."""
    bodies: dict[str, list[str]] = {}
    lines: list[str] = []
    for line in text.splitlines():
        if header := _HEADER.match(line):
            lines = bodies["entry" if header[1] else header[2]] = []
        else:
            lines.append(line)

    def block(name: str, turns: int | None, waits: bool, steps: int) -> Block:
        launches, inside = 0, []
        for line in bodies[name]:
            operation = found[1] if (found := _OPERATION.search(line)) else "parameter"
            if operation in _NESTING:
                inside += [block(called, *_kind(operation, line)) for called in _called(line)]
            elif operation not in _FREE and not operation.endswith("-done"):
                launches += 1
        return Block(launches, turns, waits, steps, tuple(inside))

    return block("entry", 1, False, 1)


def _called(line: str) -> list[str]:
    return [name.strip() for one, several in _CALLED.findall(line) for name in (one or several).split(",")]


def _kind(operation: str, line: str) -> tuple[int | None, bool, int]:
    """The turns, waits and steps of the blocks that the instruction `line` runs."""
    if operation != "while":
        return 1, operation == "conditional", 1
    counted = _TURNS.search(line)
    return int(counted[1]) if counted else None, not counted, UNROLLED if SCOPE in line else 1
