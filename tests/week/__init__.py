"""An artist's week: random edits, played once with the add-on's steps and once without.

python -m tests.week --count 1000 --seed 1    plays fresh weeks, and prints each that fails
python -m tests.week --replay 'JSON'          plays one, and shows all that Blender prints
python -m tests.week --shrink 'JSON'          drops the steps that its fault does not need
"""
