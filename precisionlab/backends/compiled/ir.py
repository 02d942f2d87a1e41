"""Just enough syntax to write LLVM code as Python: integers of any width, loops and branches."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any, TypeAlias

from llvmlite import ir

WORD = 64
Operand: TypeAlias = "Int | int"


def _instruction(name: str) -> Callable[["Int", Operand], "Int"]:
    def emit(left: "Int", right: Operand) -> "Int":
        return Int(left.code, getattr(left.code.builder, name)(left.value, left.like(right).value))

    return emit


def _comparison(name: str, relation: str) -> Callable[["Int", Operand], "Int"]:
    def emit(left: "Int", right: Operand) -> "Int":
        compare = getattr(left.code.builder, name)
        return Int(left.code, compare(relation, left.value, left.like(right).value))

    return emit


@dataclass(frozen=True, eq=False)
class Int:
    """An integer of the program being written. The left operand sets the width of a result."""

    code: "Code"
    value: Any

    __add__, __sub__, __mul__ = _instruction("add"), _instruction("sub"), _instruction("mul")
    __and__, __or__, __xor__ = _instruction("and_"), _instruction("or_"), _instruction("xor")
    __lshift__, __rshift__ = _instruction("shl"), _instruction("lshr")
    signed_shift_right = _instruction("ashr")
    __lt__, __gt__ = _comparison("icmp_signed", "<"), _comparison("icmp_signed", ">")
    equals, differs = _comparison("icmp_signed", "=="), _comparison("icmp_signed", "!=")
    unsigned_below = _comparison("icmp_unsigned", "<")

    def __bool__(self) -> bool:
        raise TypeError("the value is not known while compiling; use choose or Code.when")

    def __neg__(self) -> "Int":
        return self.like(0) - self

    def __invert__(self) -> "Int":
        return self ^ -1

    @property
    def width(self) -> int:
        return int(self.value.type.width)

    def like(self, other: Operand) -> "Int":
        return self.code.integer(other, self.width)

    def resized(self, width: int) -> "Int":
        """Cut short, or extended with zeros."""
        resize = self.code.builder.trunc if width < self.width else self.code.builder.zext
        return Int(self.code, resize(self.value, ir.IntType(width)))

    def spread(self, width: int) -> "Int":
        """A truth value as all ones or all zeros."""
        return Int(self.code, self.code.builder.sext(self.value, ir.IntType(width)))

    def choose(self, if_true: "Int", if_false: Operand) -> "Int":
        """One of two values by this truth value, with no branch to mispredict."""
        builder = self.code.builder
        chosen = builder.select(self.value, if_true.value, if_true.like(if_false).value)
        chosen.set_metadata("unpredictable", builder.module.add_metadata([]))
        return Int(self.code, chosen)

    def leading_zeros(self) -> "Int":
        return self.code.call(f"llvm.ctlz.i{self.width}", self, self.code.integer(0, 1))

    def words(self) -> list["Int"]:
        """The 64-bit pieces, least first."""
        return [(self >> low).resized(WORD) for low in range(0, self.width, WORD)]


def concatenate(words: Sequence[Int]) -> Int:
    """The inverse of `Int.words`."""
    whole = words[0].resized(WORD * len(words))
    for place, word in enumerate(words[1:], 1):
        whole |= whole.like(word) << WORD * place
    return whole


@dataclass(frozen=True)
class Array:
    """Integers of one width in memory. Reading extends them to a word."""

    code: "Code"
    value: Any
    width: int = WORD

    def __add__(self, offset: Operand) -> "Array":
        index, element = self.code.integer(offset).value, ir.IntType(self.width)
        place = self.code.builder.gep(self.value, [index], source_etype=element)
        return Array(self.code, place, self.width)

    def __getitem__(self, index: Operand) -> Int:
        loaded = self.code.builder.load((self + index).value, typ=ir.IntType(self.width))
        return Int(self.code, loaded).resized(WORD)

    def __setitem__(self, index: Operand, value: Operand) -> None:
        self.code.builder.store(self.code.integer(value, self.width).value, (self + index).value)

    def viewed(self, width: int) -> "Array":
        return Array(self.code, self.value, width)

    def address(self) -> Int:
        return Int(self.code, self.code.builder.ptrtoint(self.value, ir.IntType(WORD)))


class Variable:
    """An integer that changes. The optimiser keeps it in registers."""

    def __init__(self, initial: Int) -> None:
        self.code, self.type = initial.code, initial.value.type
        with self.code.builder.goto_entry_block():
            self.place = self.code.builder.alloca(self.type)
        self.set(initial)

    def get(self) -> Int:
        return Int(self.code, self.code.builder.load(self.place, typ=self.type))

    def set(self, value: Int) -> None:
        self.code.builder.store(value.value, self.place)


class Code:
    """One function being written. It takes `Int` and `Array` arguments and returns a word."""

    def __init__(self, module: Any, name: str, parameters: Sequence[type]) -> None:
        types = [ir.IntType(WORD) if kind is Int else ir.PointerType() for kind in parameters]
        function = ir.Function(module, ir.FunctionType(ir.IntType(WORD), types), name)
        function.attributes.add("nounwind")
        self.arguments = [
            kind(self, value) for kind, value in zip(parameters, function.args, strict=True)
        ]
        self.builder = ir.IRBuilder(function.append_basic_block("entry"))
        self._go_to(function.append_basic_block("body"))

    def integer(self, value: Operand, width: int = WORD) -> Int:
        if isinstance(value, Int):
            return value.resized(width)
        return Int(self, ir.Constant(ir.IntType(width), value))

    def scratch(self, words: Operand) -> Array:
        """Stack space, taken once for the whole call. Its size must be known on entry."""
        with self.builder.goto_entry_block():
            place = self.builder.alloca(ir.IntType(WORD), self.integer(words).value)
        place.type = ir.PointerType()
        return Array(self, place)

    def call(self, name: str, *arguments: Int | Array, width: int | None = None) -> Int:
        """Call an intrinsic or a C function. The result is as wide as the first argument."""
        values, module = [argument.value for argument in arguments], self.builder.module
        if name not in module.globals:
            result = ir.IntType(width or arguments[0].width)
            ir.Function(module, ir.FunctionType(result, [value.type for value in values]), name)
        return Int(self, self.builder.call(module.globals[name], values))

    def when(self, condition: Int, *, likely: bool | None = None) -> Any:
        """`with code.when(condition):` is an `if`."""
        return self.builder.if_then(condition.value, likely)

    def either(self, condition: Int, *, likely: bool | None = None) -> Any:
        """`with code.either(condition) as (then, otherwise):` is an `if` with an `else`."""
        return self.builder.if_else(condition.value, likely)

    @contextmanager
    def loop(self, start: Operand, stop: Operand) -> Iterator[Int]:
        """`with code.loop(start, stop) as i:` is a `for` over a range."""
        counter = Variable(self.integer(start))
        test = self.builder.append_basic_block("loop")
        self._go_to(test)
        index = counter.get()
        with self.when(index < stop):
            yield index
            counter.set(index + 1)
            self.builder.branch(test)

    def finish(self, result: Int) -> None:
        self.builder.ret(result.resized(WORD).value)

    def _go_to(self, block: Any) -> None:
        self.builder.branch(block)
        self.builder.position_at_end(block)
