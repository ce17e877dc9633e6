"""The compiled branch and bound behind every best response.

It maximises ω·E[Q] − Σ charge over teams within a budget and a quality-risk limit. Each team size
is searched by itself, most promising first. A node holds a partial team and a pool; it takes the
pool's most promising candidate, and afterwards leaves that candidate out.
"""
