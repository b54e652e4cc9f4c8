"""Translates PTX to C++ and builds it, so that the stand-in driver can run any kernel on the CPU.

Usage: ptx.py PTX_FILE LIBRARY. It knows the integer instructions that NVRTC and XLA emit for this
package, and fails on any other. Every register is 64 raw bits, which an instruction casts to its
own type. host/ptx.h has the helpers.
"""

import re
import subprocess
import sys
from pathlib import Path

# The result, from the operands a, b and c in the instruction's type T. W is twice as wide, and
# {0} to {3} are the operands' raw bits.
FORMULAS = {
    "mov": "{a}",
    "cvt": "{a}",
    "add": "{a} + {b}",
    "sub": "{a} - {b}",
    "neg": "-{a}",
    "abs": "{a} < 0 ? -{a} : {a}",
    "mul.lo": "{a} * {b}",
    "mul.hi": "{W}({a}) * {b} >> {bits}",
    "mul.wide": "{W}({a}) * {b}",
    "mad.lo": "{a} * {b} + {c}",
    "mad.wide": "{W}({a}) * {b} + {W}({2})",
    "div": "{a} / {b}",
    "rem": "{a} % {b}",
    "min": "{a} < {b} ? {a} : {b}",
    "max": "{a} > {b} ? {a} : {b}",
    "and": "{a} & {b}",
    "or": "{a} | {b}",
    "xor": "{a} ^ {b}",
    "not": "{a} ^ {T}(-1)",
    "shl": "u32({1}) < {bits} ? {a} << u32({1}) : 0",
    "shr": "u32({1}) < {bits} ? {a} >> u32({1}) : -({a} < 0)",
    "shf.l.wrap": "(u64({b}) << 32 | {a}) << ({c} & 31) >> 32",
    "shf.r.wrap": "(u64({b}) << 32 | {a}) >> ({c} & 31)",
    "bfe": "{T}({a} << ({bits} - u8({1}) - u8({2}))) >> ({bits} - u8({2}))",
    "bfi": "insert_bits({a}, {b}, {2}, {3})",
    "prmt": "permute_bytes({a}, {b}, {c})",
    "selp": "{2} ? {a} : {b}",
    "cvta": "{0}",
    "cvta.to": "{0}",
    "cvta.shared": "u64(shared_memory) + u32({0})",
    "cvta.to.shared": "{0} - u64(shared_memory)",
    "shfl.sync.down": "shuffle_down({a}, {b})",
    "shfl.sync.bfly": "exchange_in_warp({a})[threadIdx.x % 32 ^ {b}]",
    "redux.sync.add": "sum_of_warp({a})",
}
for name, sign in {"eq": "==", "ne": "!=", "lt": "<", "le": "<=", "gt": ">", "ge": ">="}.items():
    FORMULAS[f"setp.{name}"] = comparison = f"({{a}} {sign} {{b}})"
    for logic, operator in {"and": "&", "or": "|", "xor": "^"}.items():
        FORMULAS[f"setp.{name}.{logic}"] = f"{comparison} {operator} {{2}}"
CONTROL = {"bra": "goto {};", "ret": "return;", "bar.sync": "__syncthreads();"}
# These make no difference where all memory is the host's, and one thread runs at a time.
IGNORED = {"global", "param", "param::entry", "nc", "uni", "relaxed", "gpu", "sys", "cta"}
TYPE = r"[bsu](?:8|16|32|64)|pred"
INSTRUCTION = re.compile(r"(?:@(!?)(\S+)\s+)?([a-z][\w.:]*)\s*(.*);", re.DOTALL)


def name_of(text):
    """PTX's names may hold characters that those of C++ cannot, and may clash with them."""
    text = re.sub(r"%(n?(?:tid|ctaid))\.([xyz])", r"\1('\2')", text)
    return re.sub(r"(?<![\w'])[%$A-Za-z_][\w$]*+(?![('])", lambda m: c_name(m[0]), text)


def c_name(name):
    return "_" + re.sub(r"\W", "_", name)


def memory_access(action, kind, is_shared, operands):
    """A load, a store or an atomic operation."""
    place = next(o for o in operands if o[0] == "[")
    first, *values = (o.strip("{}").split(",") for o in operands if o is not place)
    elements = len(first)
    address = f"shared({place[1:-1]}, sizeof({kind}) * {elements})" if is_shared else place[1:-1]
    pointer = f"(({kind}*)({address}))"
    if action == "ld":
        loads = (f"{register} = from[{i}];" for i, register in enumerate(first))
        return f"auto from = {pointer}; {' '.join(loads)}"
    if action == "st":
        return " ".join(f"{pointer}[{i}] = {value};" for i, value in enumerate(first))
    function = {"atom.add": "atomicAdd", "atom.cas": "atomicCAS"}[action]
    return f"{first[0]} = {function}((u32*){pointer}, {', '.join(v[0] for v in values)});"


def statement(opcode, operands):
    parts = [part for part in opcode.split(".") if part not in IGNORED]
    types = [part for part in parts if re.fullmatch(TYPE, part)]
    action = ".".join(part for part in parts if part not in types)
    if action in CONTROL:
        return CONTROL[action].format(*operands)
    kind = "bool" if types[-1] == "pred" else types[-1].replace("b", "u")
    if parts[0] in ("ld", "st", "atom"):
        plain = re.sub(r"\.(shared|volatile|v[24])", "", action)
        pause = "pause_here(); " * ("volatile" in parts)
        return pause + memory_access(plain, kind, "shared" in parts, operands)
    bits, (target, *sources) = int(kind[1:]) if kind != "bool" else 1, operands
    if target[0] == "{":  # a register's parts, the lowest first
        pieces = target[1:-1].split(",")
        shifts = range(0, bits, bits // len(pieces))
        return " ".join(f"{p} = {sources[0]} >> {s};" for p, s in zip(pieces, shifts, strict=True))
    if sources[0][0] == "{":
        pieces = sources[0][1:-1].split(",")
        width = bits // len(pieces)
        sources = ["|".join(f"u64(u{width}({p})) << {i * width}" for i, p in enumerate(pieces))]
    typed = {name: f"{kind}({source})" for name, source in zip("abc", sources, strict=False)}
    value = FORMULAS[action].format(*sources, **typed, T=kind, W=f"{kind[0]}{2 * bits}", bits=bits)
    if action == "cvt":
        value = f"{types[0]}({value})"
    return f"{target.split('|')[0]} = {value};"


def translate(ptx):
    ptx = re.sub(
        r"//.*|^\s*\.(version|target|address_size|pragma|loc|file)\b.*", "", ptx, flags=re.M
    )
    lines, shared_bytes = ['#include "ptx.h"'], 0
    entry = r"[.\w ]*\.entry [^{]*\{"
    for piece in re.findall(rf"{entry}|[{{}}]|[\w$]+:|[^\s;][^;]*;", ptx):
        if ".entry" in piece:
            name = re.search(r"\.entry (\w+)", piece)[1]
            parameters = re.findall(r"\.param \.[bu]64 [^,)]*?(\w+)\s*[,)]", piece)
            assert len(parameters) == piece.count(".param "), piece
            lines += [
                f"EXPORT const int {name}_parameters = {len(parameters)};",
                f"EXPORT void {name}_thread(void** buffers) {{",
                *(f"u64 {c_name(p)} = u64(buffers + {i});" for i, p in enumerate(parameters)),
            ]
        elif piece in "{}":
            lines.append(piece)
        elif piece.endswith(":"):
            lines.append(f"{name_of(piece)};")
        elif found := re.fullmatch(r"\.reg\s+\.\w+\s+(.*?)(?:<(\d+)>)?;", piece):
            names = [f"{found[1]}{i}" for i in range(int(found[2]))] if found[2] else [found[1]]
            lines.append(f"u64 {name_of(', '.join(names))};")
        elif found := re.search(r"\.shared .*\.[bsu](\d+) ([\w$]+)(?:\[(\d*)\])?;", piece):
            lines.append(f"constexpr u64 {c_name(found[2])} = {shared_bytes};")
            length = 1 if found[3] is None else int(found[3] or 0)
            shared_bytes += -(-length * int(found[1]) // 128) * 16
        elif found := re.search(r"\.global .*\.[bsu](\d+) (\w+)(\[\d+\])?(.*);", piece, re.DOTALL):
            bits, name, length, value = found.groups("")
            lines += [
                f"u{bits} data{c_name(name)}{length}{value};",
                f"EXPORT const u64 {name}_bytes = sizeof data{c_name(name)};",
                f"EXPORT const u64 {name}_address = u64(&data{c_name(name)});",
                f"#define {c_name(name)} {name}_address",
            ]
        else:
            try:
                negation, guard, opcode, rest = INSTRUCTION.fullmatch(piece).groups()
                operands = re.findall(r"\{.*?\}|[^,]+", re.sub(r"\s", "", name_of(rest)))
                condition = f"if ({negation}{name_of(guard)})" if guard else ""
                lines.append(f"{condition} {{ {statement(opcode, operands)} }}")
            except (AttributeError, IndexError, KeyError):
                sys.exit(f"The stand-in driver cannot translate this PTX: {piece}")
    return "\n".join([*lines, f"EXPORT const int static_shared_bytes = {shared_bytes};"])


if __name__ == "__main__":
    source, library = sys.argv[1:]
    flags = ["-std=c++17", "-shared", "-fPIC", "-fwrapv", "-nostdlib", "-w"]
    line = ["g++", *flags, f"-I{Path(__file__).with_name('host')}", "-xc++", "-", "-o", library]
    subprocess.run(line, input=translate(Path(source).read_text()), text=True, check=True)
