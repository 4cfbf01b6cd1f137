"""Network design: which repeaters and fibres to buy.

`catalogue` says what is for sale, and `networks` what a purchase gives. `requirements` turns a purchase that
fails into `covers`, over which `covering` searches; `screening` rules out purchases by prices instead.
`cheapest` and `budget` are the two searches, `real` adds the memories, and `design` takes the question to
`designer`.
"""
