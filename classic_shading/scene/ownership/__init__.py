"""Is this ours, and is it unchanged? Whatever deletes or remakes something asks here first.

marks      objects, groups, modifiers and nodes
materials  the default material, and local copies of linked ones
ledger     bakes, and the paint under and over them
seals      the hidden copy of each bake, which shows what has been painted
"""
