{ The start is given, and the time is not. }
INPUT Mu;
N = 2;
L = 0.25;
START = 5;
5,2 = N*L;
2,5 = FAST MU;
IF N > 1 THEN 2,9 = (N-1)*L;
POINTS = 10;
