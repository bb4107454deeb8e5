"""Prints docs/findings.md, from the table of codes."""

from itertools import groupby

from rating_system.findings import rules

OPENING = """# Findings

A finding is something that a load, a job or a quote has to tell. It has a code, a subject, a
sentence and, where that can be worked out, an effect: the share by which some price may be wrong.
Codes stay from one release to the next, and sentences may change.

A run prints its findings when it ends, each with its code in brackets. Failed checks come first,
then warnings, then notes, each with the largest effect first.
A note says what was done, and needs no action.
[`bi.finding`](dictionary.md#finding) has them all.
"""


def heading(rule):
    grade = {"failed": "Failed checks", "warning": "Warnings", "note": "Notes"}[rule.grade]
    size = f" from an effect of {rule.note_below:.0%}" if rule.note_below else ""
    return grade + size + (f", which the `{rule.check}` check weighs" if rule.check else "")


def finding_codes():
    pages = [OPENING]
    for title, own in groupby(rules().items(), lambda item: heading(item[1])):
        rows = "".join(f"| `{code}` | {rule.meaning} |\n" for code, rule in own)
        pages.append(f"## {title}\n\n| Code | Meaning |\n| --- | --- |\n{rows}")
    return "\n".join(pages)


if __name__ == "__main__":
    print(finding_codes(), end="")
