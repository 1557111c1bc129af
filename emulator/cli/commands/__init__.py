"""One module for each command, named after it, whose function `command` is the command.

A module imports what is heavy inside that function, so that `rangelab --help` stays quick.
"""
