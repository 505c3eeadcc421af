"""The paper's eq. (LP): its chain, its builder, the search for its multipliers and its certificate.

Nothing here knows a hypothesis or a likelihood.
"""
