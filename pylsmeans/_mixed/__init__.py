"""One Gaussian likelihood behind lmer, mmrm and gls.

A model is a set of independent blocks whose covariance matrices, and their derivatives, are
functions of a few parameters. The likelihood, its optimiser, and the Satterthwaite and
Kenward-Roger methods are written once against that.
"""
