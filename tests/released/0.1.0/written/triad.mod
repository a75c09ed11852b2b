(* The start is the one state that nothing enters. *)
LAMBDA = 2E-1;
C = 0.9 TO 1 BY 0.01;
1,2 = 3*LAMBDA*C;
1,3 = 3*LAMBDA*(1-C);
2,4 = 2*LAMBDA;
TIME = 100;
