"""Network design: which repeaters and fibres to buy.

`catalogue` says what is for sale, and `networks` what a purchase gives. `requirements` turns a purchase that
fails into `covers`, over which `covering` searches. `budget` adds the objective, with the bounds of
`screening`, and `real` the memories. `door` is the way in.
"""
