"""The rules by which a version was made. It is priced and verified by them for good.

Each constant is the first number under which its rule applies. The first release's number is 1.
"""

# A plan neither fits nor prices the rows that the `where` of any of its models leaves out.
ONE_SCOPE = 2
# Where the rate level is trended, the year is a control.
TIME_CONTROL = 2
# Each run that sets the rate level records how, so that it can be retraced.
RECORDED_LEVEL = 2
# A loss on a policy's last day is its own, and history looks back by date over a year of cover.
BY_DATE = 3
# `explain` goes on from the premium to the amount charged.
EXPLAINS_THE_CHARGE = 3
# A pin or a limit holds for every risk, whatever the interactions.
HELD_FOR_EVERY_RISK = 3
# Beside an incidence model, a severity is for all of a policy's claims together.
SEVERITY_OF_AN_EVENT = 3
# Automatic mode's tables have the priors of `models/glm/priors.py`.
AUTOMATIC_PRIORS = 4

CURRENT = 4
