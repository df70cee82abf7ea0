"""The sweep for earliest times: plain Python that the build compiles with Cython.

Each module's C types are in the .pxd file of its name. Uncompiled, the same source gives the same times.
Compiled, only sweep.py checks its indexes: the others make their own.
"""
