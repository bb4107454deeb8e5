"""The rules by which a version was made. It is priced and verified by them for good.

| Number | From then on |
| --- | --- |
| 1 | the first release's rules |
"""

CURRENT = 1
