"""What the FBX and USD readers share.

A native library reads the file in a child process, which returns plain arrays: an `ImportedScene`.
The caller's process checks that, and makes the model.
"""
