"""Bytes to messages, and verdicts to the public records.

A file is cut into raw records (`files`), which are what a topic holds too. A source's `decoder` parses a
record's value in its format (`formats`), picks the message's parts out of it (`mapping`, or `slots` for the
default names) and checks them (`assembly`). `skew` then catches far-future times. A record that gives no
message is `Unreadable`, and is always reported.
"""
