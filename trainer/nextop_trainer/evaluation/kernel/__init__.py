"""The compiled twin of `nextop.planning`.

It must give the very same schedule, so it does the same arithmetic in the same order. Module for
module: `moves` is `shop.state`, `terminals` and `scoring` are `rules`, and `calendars`, `non_delay`
and `constructive` are their namesakes. A property test holds the two together.
"""
