"""Commands that give a newcomer something to work with."""

import shlex

import typer

from rating_system.cli.printing import say

commands = typer.Typer()


@commands.command()
def demo(context: typer.Context) -> None:
    """Load a real book and run everything on it, with the ordinary commands."""
    from rating_system import demo
    from rating_system.cli.arguments import server

    root = context.find_root().command
    for item in demo.script(server()):
        if isinstance(item, str):
            say(f"\n{item}")
        else:
            say(f"\n$ rating {shlex.join(demo.shown(word) for word in item)}")
            root.main([str(word) for word in item], "rating", standalone_mode=False)
