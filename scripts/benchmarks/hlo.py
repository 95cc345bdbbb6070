"""Reading the text of a compiled program."""

import math
import re

KERNEL = re.compile(r" (?:fusion|custom-call|sort|copy)\(")
CALLED = re.compile(r"(?:body|condition|true_computation|false_computation)=%([\w.-]+)")
INSTRUCTION = re.compile(r"%([\w.-]+) = (.*?) ([a-z-]+)\(([^)]*)\)")
SHAPE = re.compile(r"(?:pred|[a-z]+(\d+))\[([\d,]*)\]")
ARITHMETIC = {
    *("add", "subtract", "multiply", "divide", "log", "minimum", "maximum", "convert"),
    *("and", "or", "xor", "shift-left", "shift-right-logical", "compare", "select"),
}


def computations(text):
    """Map each computation's name to its lines."""
    return dict(re.findall(r"^%([\w.-]+) \(.*?\{\n(.*?)^\}", text, re.DOTALL | re.MULTILINE))


def main_loop(text):
    """Return the body of the loop that has most kernels of its own."""
    bodies = map(computations(text).get, re.findall(r"body=%([\w.-]+)", text))
    return max(bodies, key=lambda body: len(KERNEL.findall(body)))


def count_kernels(text):
    """Count the fusions, custom calls, sorts and copies in the main loop, inner loops once."""
    bodies = computations(text)

    def count(body):
        return len(KERNEL.findall(body)) + sum(count(bodies[x]) for x in CALLED.findall(body))

    return count(main_loop(text))


def count_work(text):
    """Return a program's arithmetic operations, and the bytes that its kernels read and write.

    An operation counts once for each element of its result, and a loop's body once.
    """
    found = INSTRUCTION.findall(text)
    shapes = {name: SHAPE.findall(result) for name, result, _, _ in found}

    def size(name, in_bytes):
        return sum(
            math.prod(map(int, re.findall(r"\d+", lengths))) * (int(bits or 8) // 8) ** in_bytes
            for bits, lengths in shapes.get(name, ())
        )

    operations = moved = 0
    for name, _, kind, operands in found:
        inputs = re.findall(r"%([\w.-]+)", operands)
        if KERNEL.match(f" {kind}("):
            moved += sum(size(each, True) for each in (name, *inputs))
        elif kind in ARITHMETIC or kind == "reduce":
            operations += size(inputs[0] if kind == "reduce" else name, False)
    return operations, moved
