"""What the FBX and USD readers share.

A native library reads the file in a child process, which describes it as a `Scene` of plain arrays.
The caller's process checks that, and makes the model.
"""
