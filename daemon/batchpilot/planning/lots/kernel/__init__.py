"""The placer and the annealing: plain Python that the build compiles with Cython.

Each module's C types are in the .pxd file of its name. Compiled, rows are structs, tables are pointers to
them, no index is checked and the interpreter's lock is free. Uncompiled, the same source runs on lists and
gives the same plans. So it keeps to integers of 64 bits, divides no negative number, and copies rows whole.
"""
