"""Just enough syntax to write LLVM code as Python: integers, pointers, loops and branches."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any, TypeAlias

from llvmlite import ir

WORD = 64
PREFIX = "precisionlab_"  # of the C functions that kernels call: the whole process shares the names
Operand: TypeAlias = "Int | int"


def _type(width: int, lanes: int = 1) -> Any:
    return ir.IntType(width) if lanes == 1 else ir.VectorType(ir.IntType(width), lanes)


def _instruction(name: str, *relation: str) -> Callable[["Int", Operand], "Int"]:
    def emit(left: "Int", right: Operand) -> "Int":
        build = getattr(left.code.builder, name)
        return Int(left.code, build(*relation, left.value, left.like(right).value))

    return emit


@dataclass(frozen=True, eq=False)
class Int:
    """An integer of the program being written, or one in each lane of a vector register.

    The left operand sets the width and the lanes of a result.
    """

    code: "FunctionWriter"
    value: Any

    __add__, __sub__, __mul__ = _instruction("add"), _instruction("sub"), _instruction("mul")
    __and__, __or__, __xor__ = _instruction("and_"), _instruction("or_"), _instruction("xor")
    __lshift__, __rshift__ = _instruction("shl"), _instruction("lshr")
    signed_shift_right = _instruction("ashr")
    __lt__, __gt__ = _instruction("icmp_signed", "<"), _instruction("icmp_signed", ">")
    equals, differs = _instruction("icmp_signed", "=="), _instruction("icmp_signed", "!=")
    unsigned_below = _instruction("icmp_unsigned", "<")

    def __bool__(self) -> bool:
        raise TypeError("the value is not known while compiling; use choose or FunctionWriter.when")

    def __neg__(self) -> "Int":
        return self.like(0) - self

    def __invert__(self) -> "Int":
        return self ^ -1

    @property
    def width(self) -> int:
        return int(getattr(self.value.type, "element", self.value.type).width)

    @property
    def lanes(self) -> int:
        return int(getattr(self.value.type, "count", 1))

    def like(self, other: Operand) -> "Int":
        return self.code.integer(other, self.width, self.lanes)

    def resized(self, width: int) -> "Int":
        """Cut short, or extended with zeros."""
        resize = self.code.builder.trunc if width < self.width else self.code.builder.zext
        return Int(self.code, resize(self.value, _type(width, self.lanes)))

    def choose(self, if_true: Operand, if_false: Operand) -> "Int":
        """One of two values by this truth value, with no branch to mispredict."""
        first = if_true if isinstance(if_true, Int) else self.resized(WORD).like(if_true)
        chosen = self.code.builder.select(self.value, first.value, first.like(if_false).value)
        chosen.set_metadata("unpredictable", self.code.builder.module.add_metadata([]))
        return Int(self.code, chosen)

    def at_most(self, bound: Operand) -> "Int":
        return self.intrinsic("smin", self.like(bound))

    def at_least(self, bound: Operand) -> "Int":
        return self.intrinsic("smax", self.like(bound))

    def leading_zeros(self) -> "Int":
        return self.intrinsic("ctlz", self.code.integer(0, 1))

    def intrinsic(self, name: str, *others: "Int") -> "Int":
        suffix = f"v{self.lanes}i{self.width}" if self.lanes > 1 else f"i{self.width}"
        return self.code.call(f"llvm.{name}.{suffix}", self, *others, returns=self.value.type)

    def in_any_lane(self) -> "Int":
        return Int(self.code, self.code.builder.bitcast(self.value, _type(self.lanes))).differs(0)

    def lane(self, number: int) -> "Int":
        if self.lanes == 1:
            return self
        index = self.code.integer(number % self.lanes).value
        return Int(self.code, self.code.builder.extract_element(self.value, index))

    def with_lane(self, number: int, word: "Int") -> "Int":
        index = self.code.integer(number).value
        return Int(self.code, self.code.builder.insert_element(self.value, word.value, index))

    def shuffled(self, other: "Int", picks: Sequence[int]) -> "Int":
        """The chosen lanes of both, the other's being numbered after these."""
        mask = ir.Constant(ir.VectorType(_type(32), len(picks)), list(picks))
        return Int(self.code, self.code.builder.shuffle_vector(self.value, other.value, mask))


@dataclass(frozen=True)
class Pointer:
    """Points to integers of one width. Reading extends them to a word."""

    code: "FunctionWriter"
    value: Any
    width: int = WORD

    @classmethod
    def at(cls, address: Int) -> "Pointer":
        return cls(address.code, address.code.builder.inttoptr(address.value, ir.PointerType()))

    def __add__(self, offset: Operand) -> "Pointer":
        index = self.code.integer(offset).value
        place = self.code.builder.gep(self.value, [index], source_etype=_type(self.width))
        return Pointer(self.code, place, self.width)

    def __getitem__(self, index: Operand) -> Int:
        return (self + index).read(1)

    def __setitem__(self, index: Operand, value: Operand) -> None:
        (self + index).write(value if isinstance(value, Int) else self.code.integer(value))

    def read(self, lanes: int) -> Int:
        """The first integers, one in each lane."""
        kind = _type(self.width, lanes)
        align = self.width // 8
        return Int(self.code, self.code.builder.load(self.value, "", align, kind)).resized(WORD)

    def write(self, value: Int) -> None:
        self.code.builder.store(value.value, self.value, self.width // 8)

    def where(self, condition: Int, otherwise: "Pointer") -> "Pointer":
        return Pointer.at(condition.choose(self.address(), otherwise.address()))

    def viewed(self, width: int) -> "Pointer":
        return Pointer(self.code, self.value, width)

    def address(self) -> Int:
        return Int(self.code, self.code.builder.ptrtoint(self.value, _type(WORD)))


class LocalVariable:
    """Integers that change together. The optimiser keeps them in registers."""

    def __init__(self, *initial: Int) -> None:
        self.code = initial[0].code
        with self.code.builder.goto_entry_block():
            self.places = [self.code.builder.alloca(part.value.type) for part in initial]
        self.set(*initial)

    def get(self) -> list[Int]:
        return [Int(self.code, self.code.builder.load(place)) for place in self.places]

    def set(self, *parts: Int) -> None:
        for part, place in zip(parts, self.places, strict=True):
            self.code.builder.store(part.value, place)


class FunctionWriter:
    """One function being written."""

    def __init__(self, function: Any) -> None:
        function.attributes.add("nounwind")
        self.arguments: list[Any] = [
            Pointer(self, value) if value.type.is_pointer else Int(self, value)
            for value in function.args
        ]
        self.builder = ir.IRBuilder(function.append_basic_block("entry"))
        self._go_to(function.append_basic_block("body"))

    @classmethod
    def function(
        cls, module: Any, name: str, parameters: Sequence[type], *, exported: bool
    ) -> "FunctionWriter":
        """A function from `Int` and `Pointer` arguments to a word."""
        types = [_type(WORD) if kind is Int else ir.PointerType() for kind in parameters]
        function = ir.Function(module, ir.FunctionType(_type(WORD), types), name)
        if not exported:
            function.linkage = "internal"
            function.attributes.add("noinline")
        return cls(function)

    def integer(self, value: Operand, width: int = WORD, lanes: int = 1) -> Int:
        if isinstance(value, int):
            return Int(self, ir.Constant(_type(width, lanes), value))
        value = value.resized(width)
        if value.lanes == lanes:
            return value
        single = Int(self, self.builder.bitcast(value.value, ir.VectorType(_type(width), 1)))
        return single.shuffled(single, [0] * lanes)

    def unknown(self, value: int) -> Int:
        """A constant that the optimiser must treat as any number."""
        module = self.builder.module
        name = f"unknown.{value}"
        if name not in module.globals:
            ir.GlobalVariable(module, _type(WORD), name).initializer = self.integer(value).value
        word = self.builder.load(module.globals[name])
        word.set_metadata("invariant.load", module.add_metadata([]))
        return Int(self, word)

    def counting(self, lanes: int) -> Int:
        """Each lane's own number."""
        return Int(self, ir.Constant(_type(WORD, lanes), [*range(lanes)] if lanes > 1 else 0))

    def barrier(self) -> None:
        """Keep the branch that this stands in from being turned into a choice of values."""
        self.call("llvm.sideeffect")

    def scratch(self, words: Operand) -> Pointer:
        """Stack space, taken once for the whole call. Its size must be known on entry."""
        with self.builder.goto_entry_block():
            place = self.builder.alloca(_type(WORD), self.integer(words).value)
        place.type = ir.PointerType()
        place.align = 64
        return Pointer(self, place)

    def call(self, name: str, *arguments: Any, returns: Any = None) -> Int:
        """Call an intrinsic, or a C function, whose result is then of no use."""
        values = [argument.value for argument in arguments]
        module = self.builder.module
        if name not in module.globals:
            types = [value.type for value in values]
            ir.Function(module, ir.FunctionType(returns or ir.VoidType(), types), name)
        return Int(self, self.builder.call(module.globals[name], values))

    def subroutine(
        self,
        name: str,
        body: Callable[..., Sequence[Int]],
        arguments: Sequence[Int],
        results: Sequence[Int],
        *,
        inline: bool,
    ) -> list[Int]:
        """Call `body(*arguments)`, written once for the module. Its results look like `results`."""
        values = [argument.value for argument in arguments]
        module = self.builder.module
        if name not in module.globals:
            bundle = ir.LiteralStructType([result.value.type for result in results])
            function = ir.Function(module, ir.FunctionType(bundle, [v.type for v in values]), name)
            function.linkage = "internal"
            function.attributes.add("alwaysinline" if inline else "noinline")
            code = FunctionWriter(function)
            returned = ir.Constant(bundle, ir.Undefined)
            for place, part in enumerate(body(*code.arguments)):
                returned = code.builder.insert_value(returned, part.value, place)
            code.builder.ret(returned)
        returned = self.builder.call(module.globals[name], values)
        return [Int(self, self.builder.extract_value(returned, k)) for k in range(len(results))]

    def rarely(self, condition: Int) -> Any:
        """`with code.rarely(condition):` is an `if`, taken for all lanes if it holds in any."""
        return self.builder.if_then(condition.in_any_lane().value, likely=False)

    def either(self, condition: Int) -> Any:
        """`with code.either(condition) as (then, otherwise):` is an `if` with an `else`."""
        return self.builder.if_else(condition.value)

    @contextmanager
    def loop(self, start: Operand, stop: Operand, step: Operand = 1) -> Iterator[Int]:
        """`with code.loop(start, stop) as i:` is a `for` over a range."""
        counter = LocalVariable(self.integer(start))
        test = self.builder.append_basic_block("loop")
        self._go_to(test)
        (index,) = counter.get()
        with self.builder.if_then((index < stop).value):
            yield index
            counter.set(index + step)
            self.builder.branch(test)

    def each(self, values: Sequence[Int], *, unrolled: bool) -> Iterator[Int]:
        """`for value in code.each(values):`, whose body is written once unless `unrolled`."""
        if unrolled:
            yield from values
            return
        lanes = values[0].lanes
        table = self.scratch(len(values) * lanes)
        for place, value in enumerate(values):
            table[place * lanes] = value
        with self.loop(0, len(values) * lanes, lanes) as index:
            yield (table + index).read(lanes)

    def finish(self, result: Int) -> None:
        self.builder.ret(result.resized(WORD).value)

    def _go_to(self, block: Any) -> None:
        self.builder.branch(block)
        self.builder.position_at_end(block)
