"""A user who does just what each message says."""

import re
import shlex
import tomllib

import tomli_w

import truebid
from truebid import TruebidError

FLAG = re.compile(r"""--([a-z-]+) ((?:'[^']*'|"'"|[^\s,]|,(?=\S))+)""")


def arguments(flags):
    """Flags as they are typed, as arguments of `load`."""
    parts, given = shlex.split(flags), {}
    for flag, value in zip(parts[::2], parts[1::2], strict=True):
        name = flag[2:].replace("-", "_")
        if name == "column":
            given.setdefault("columns", []).append(value)
        else:
            given.setdefault(name, int(value) if name in ("year", "period_minutes") else value)
    return given


def suggested(message):
    """The flags that it names with a value. Of a choice, the first."""
    message = message.replace("--input-timezone, such as", "--input-timezone")
    found = FLAG.findall(message.partition("as in:")[2] or message)
    return arguments(" ".join(f"--{name} {text.rstrip('.') or '.'}" for name, text in found))


def follow_advice(inputs, flags, folder, known=None):
    """The table and the refusals on the way. It is None where a refusal needs a person.

    `known` are the answers that such a person would give to a choice, such as the time zone.
    """
    market, seen = folder / "market.toml", []
    while True:
        try:
            return truebid.load(*inputs, **flags), seen
        except TruebidError as error:
            message = str(error)
        assert message not in seen, message
        assert not (seen and "is not a number" in message), flags
        seen.append(message)
        if "Save the lines below" in message:
            market.write_text(message.partition("\n\n")[2], "utf-8")
            inputs, flags = [market], {}
        elif answer := re.search(r"under the source (.*):\n(.*)", message, re.DOTALL):
            tables = tomllib.loads(market.read_text("utf-8"))
            (source,) = (one for one in tables["source"] if one["path"].endswith(answer[1]))
            source |= tomllib.loads(answer[2])
            market.write_text(tomli_w.dumps(tables), "utf-8")
        elif (advice := suggested(message)) and "HEADER" not in str(advice):
            advice = {name: (known or {}).get(name, value) for name, value in advice.items()}
            flags = (
                flags | advice | {"columns": flags.get("columns", []) + advice.get("columns", [])}
            )
        else:
            return None, seen
