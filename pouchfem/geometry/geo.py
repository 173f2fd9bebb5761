"""Screens a user's .geo file. Gmsh's language can run programs and touch files, so only geometry is let through."""

import re

from pouchfem.errors import InputError

_TOKEN = re.compile(
    r"""//[^\n]*|/\*.*?\*/|"[^"\n]*"|'[^'\n]*'|[A-Za-z_][A-Za-z0-9_]*|\d+\.?\d*(?:[eE][-+]?\d+)?|.""", re.S
)

_REFUSED = re.compile(
    r"\w*SystemCall|System|Include|Merge\w*|Save|Print|Printf|Warning|Error|CreateDir|\w*File\w*|Exit|Abort|Sleep"
    r"|Onelab\w*|Plugin|External\w*|CommandLine|Structured|General|Solver|PostProcessing|View|Get(Env|Value|String\w*)"
    r"|Str[A-Z]\w*|String\w*|S2N|N2S|NameToString|Sprintf|Today|\w*Dir|DirName|Draw|NewModel|SetName|Macro|Function|Call"
)
_BEFORE_TEXT = re.compile(r"(Physical (Point|Curve|Line|Surface) \(|SetFactory \(|\] \. F =)$")


def screened(text: str, name: str) -> str:
    """The text without its comments, if it holds nothing but geometry. That, not the original, goes to Gmsh."""
    kept: list[str] = []
    recent: list[str] = []
    for match in _TOKEN.finditer(text):
        token = match.group()
        if token.startswith(("//", "/*")):
            kept.append(" " + "\n" * token.count("\n"))
            continue
        quoted = token[0] in "\"'"
        plain = len(token) > 1 and "\\" not in token and _BEFORE_TEXT.search(" ".join(recent))
        if not plain if quoted else _REFUSED.fullmatch(token) or not token.isascii():
            raise InputError(
                f"{name}, line {text.count('\n', 0, match.start()) + 1}: {token[:40]!r} is refused: a .geo file may only "
                "describe geometry, not run commands, read or write files, or handle text. Mesh it in Gmsh yourself and "
                "give the .msh file instead"
            )
        kept.append(token)
        if not token.isspace():
            recent = [*recent[-3:], token]
    return "".join(kept) + "\n"
