"""An option that takes one value may be given once. The parser alone would keep the last value without a word."""

from collections import Counter
from typing import Any

from typer.core import TyperCommand


class CommandWithoutRepeats(TyperCommand):
    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        given: list[Any] = self.make_parser(ctx).parse_args(args=list(args))[2]
        for option, times in Counter(given).items():
            if times > 1 and not option.multiple and (option.secondary_opts or not option.is_flag):
                names = "/".join([*option.opts, *option.secondary_opts])
                ctx.fail(f"{names} is given {'twice' if times == 2 else f'{times} times'}. Give it once.")
        return super().parse_args(ctx, args)
