"""The rules by which a version was made. It is priced by them for good.

Each constant is the first number under which its rule applies. The first release's number is 1.
"""

# A plan neither fits nor prices the rows that the `where` of any of its models leaves out.
ONE_SCOPE = 2
# A loss on a policy's last day is its own, and history looks back by date over a year of cover.
BY_DATE = 3
# `explain` goes on from the premium to the amount charged.
EXPLAINS_THE_CHARGE = 3

# It rises whenever a fit or a rate level would come out otherwise, since `verify` then cannot
# retrace earlier ones.
CURRENT = 5
