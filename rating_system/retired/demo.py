"""The rate table that the first release's demo began from."""

FLAT_RATES = """model,factor,level,relativity
frequency[inpatient],(Intercept),,0.1
frequency[mental],(Intercept),,0.4
frequency[outpatient],(Intercept),,4
severity,(Intercept),,1
severity,coverage,inpatient,1050
severity,coverage,mental,17.5
severity,coverage,outpatient,13.75
"""
