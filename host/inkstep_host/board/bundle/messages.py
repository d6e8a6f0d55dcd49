"""Leaves error messages on a small board's flash until they are needed."""

import ast

MEMBER = "messages.mpy"  # of the archive, which has no other suffix
_SHORTEST = 16
_FETCH = f"""
def _message(at, size):
    with open("/.inkstep/{MEMBER}", "rb") as file:
        file.seek(at, 1)
        return file.read(size).decode()
"""


def move(source: str) -> tuple[str, bytes]:
    """`source` with a call in place of each sentence in a function, and the text that these read.

    An alarm must not wait for the flash, or depend on it, so a function that makes one stays whole.
    """
    lines, text = source.encode().splitlines(keepends=True), b""
    sentences = {
        (node.lineno - 1, node.col_offset, node.end_col_offset): node.value.encode()
        for function in ast.walk(ast.parse(source))
        if isinstance(function, ast.FunctionDef) and "Alarm(" not in ast.unparse(function)
        for parent in ast.walk(function)
        if isinstance(parent, (ast.Call, ast.BinOp, ast.Assign))  # so not a docstring, or a type
        for node in ast.iter_child_nodes(parent)
        if isinstance(node, ast.Constant) and isinstance(node.value, str)
        if len(node.value) >= _SHORTEST and " " in node.value and node.lineno == node.end_lineno
    }
    for (row, start, end), sentence in sorted(sentences.items(), reverse=True):
        text += sentence * (sentence not in text)
        call = b"_message(%d, %d)" % (text.index(sentence), len(sentence))
        lines[row] = lines[row][:start] + call + lines[row][end:]
    return b"".join(lines).decode() + _FETCH, text
