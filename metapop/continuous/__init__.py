"""Draws continuous time exactly. docs/methods/continuous.md explains the method.

Patches make *attempts* at a rate that is easy to draw and never below the true one, and each
attempt succeeds with the ratio of the two. `stepper` is what the rest of metapop calls, `rules`
turns a bound model into the arrays of `layout`, and `attempts` is the compiled loop, which keeps
the patches in the lists of `roster`.
"""
