"""Fits with a start that cannot win, or with no minimum. The tests bound their work, and the benchmark their time."""

# A practice curve, whose first start reaches the minimum in four iterations.
CRAWLING_START = """DA NI=5 NO=120
CM
7.914
6.328 6.675
5.525 5.115 5.682
5.229 5.070 4.530 5.418
5.304 5.084 4.476 4.420 5.651
ME
20.258 18.156 16.740 16.132 15.746
MO NX=5 NK=2 KA=FR AP=1
VA 1 LX(1,1) LX(2,1) LX(3,1) LX(4,1) LX(5,1)
CO LX(2,2) = PAR(1)**1 - 1
CO LX(3,2) = PAR(1)**2 - 1
CO LX(4,2) = PAR(1)**3 - 1
CO LX(5,2) = PAR(1)**4 - 1
EQ TD(1) TD(2) TD(3) TD(4) TD(5)
ST 0.5 PAR(1)
ST 20 KA(1)
ST 5 KA(2)
OU
"""

# The second factor's marker is unrelated to the first factor, though its other item is not.
NO_MINIMUM = """DA NI=5 NO=200
CM
1
.56 1
.49 .52 1
0 0 0 1
.21 .26 .23 .35 1
MO NX=5 NK=2
FR LX(2,1) LX(3,1) LX(5,2)
VA 1 LX(1,1) LX(4,2)
OU AD=OFF
"""
