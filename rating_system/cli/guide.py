"""What `--help` says: the commands under their headings, and an example of each."""

from typing import Any

from rating_system.cli.repeats import Group

HEADINGS = {
    "Start": "demo init simulate status",
    "Load a book": "apply load loads revert",
    "Run jobs": "run runs cancel",
    "Review rates": "versions show compare report verify sql",
    "Decide": "approve reject rollback accept",
    "Use rates": "quote explain export import",
    "Run unattended": "scheduler schedule pause resume",
    "Look after the data": "erase remove purge db",
}


class Guide(Group):
    def format_commands(self, ctx: Any, formatter: Any) -> None:
        """Each summary is the whole first paragraph of the command's help."""
        headings = {"Commands": " ".join(self.commands)} if ctx.parent else HEADINGS
        width = max(map(len, self.commands))
        for heading, names in headings.items():
            helps = {name: self.commands[name].help or "" for name in names.split()}
            with formatter.section(heading):
                formatter.write_dl(
                    [(name.ljust(width), text.split("\n\n")[0]) for name, text in helps.items()]
                )


def example(*arguments: str) -> str:
    """An epilogue, whose lines a backspace keeps from being wrapped."""
    title = "Examples:" if len(arguments) > 1 else "Example:"
    return "\n".join(["\b", title, *(f"  rating {each}" for each in arguments)])
